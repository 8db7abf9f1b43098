//! One module a resource: its rows, its filters and its writes.

mod domains;
mod endpoint_groups;
mod endpoints;
mod groups;
mod limits;
mod policy_blobs;
mod projects;
mod regions;
mod roles;
mod services;
mod user_writes;
mod users;
