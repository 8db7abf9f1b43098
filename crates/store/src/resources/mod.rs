//! One module a resource: its rows, its filters and its writes.

mod domains;
mod endpoints;
mod groups;
mod projects;
mod regions;
mod roles;
mod services;
mod user_writes;
mod users;
