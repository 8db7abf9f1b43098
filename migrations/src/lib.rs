//! Migrations that create Keystone's schema and Ashlar's own tables.
