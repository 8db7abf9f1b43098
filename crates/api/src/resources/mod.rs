//! One module a resource. Each gives its lines of the operation table.

use crate::route::Route;

macro_rules! modules {
    ($($module:ident,)*) => {
        pub(crate) fn routes() -> Vec<Route> {
            [$($module::routes(),)*].into_iter().flatten().collect()
        }
    };
}

mod discovery;
mod grants;
mod implied_roles;
mod policy_data;
mod regions;
mod roles;
mod domain_config;
mod groups;
mod policy_data;
mod regions;
mod revocation_events;
mod tokens;
pub(crate) mod users;

modules! {
    discovery,
    grants,
    implied_roles,
    policy_data,
    regions,
    roles,
    domain_config,
    groups,
    policy_data,
    regions,
    revocation_events,
    tokens,
    users,
}
