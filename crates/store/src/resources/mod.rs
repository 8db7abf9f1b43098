//! One module a resource: its rows, its filters and its writes.

mod application_credentials;
mod credentials;
mod domains;
mod endpoint_groups;
mod endpoints;
mod groups;
mod identity_providers;
mod limits;
mod mappings;
mod oauth1;
mod oidc;
mod policy_blobs;
mod projects;
mod regions;
mod roles;
mod scim_keys;
mod service_providers;
mod services;
pub(crate) mod trusts;
mod user_writes;
mod users;
