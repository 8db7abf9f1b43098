//! One module a resource. Each gives its lines of the operation table.

use crate::route::Route;

macro_rules! modules {
    ($($module:ident,)*) => {
        pub(crate) fn routes() -> Vec<Route> {
            [$($module::routes(),)*].into_iter().flatten().collect()
        }
    };
}

mod delegation;
mod discovery;
mod domain_config;
mod domains;
mod endpoint_groups;
mod endpoint_policies;
mod endpoints;
mod federation;
mod grants;
mod groups;
mod implied_roles;
mod limits;
mod login;
mod policy_data;
mod project_endpoints;
mod project_tags;
mod project_tree;
mod projects;
mod reference_page;
mod regions;
mod registered_limits;
mod revocation_events;
mod role_assignments;
mod roles;
mod scim_keys;
mod scopes;
mod services;
mod simple_cert;
mod tokens;
pub(crate) mod users;

modules! {
    delegation,
    discovery,
    domain_config,
    domains,
    endpoint_groups,
    endpoint_policies,
    endpoints,
    federation,
    grants,
    groups,
    implied_roles,
    limits,
    policy_data,
    project_endpoints,
    project_tags,
    project_tree,
    projects,
    reference_page,
    regions,
    registered_limits,
    revocation_events,
    role_assignments,
    roles,
    scim_keys,
    scopes,
    services,
    simple_cert,
    tokens,
    users,
}
