//! One module a resource: its rows, its filters and its writes.

mod domains;
mod endpoint_groups;
mod endpoints;
mod groups;
mod identity_providers;
mod limits;
mod mappings;
mod policy_blobs;
mod projects;
mod regions;
mod roles;
mod service_providers;
mod services;
mod user_writes;
mod users;
