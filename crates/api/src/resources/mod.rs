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
mod domain_config;
mod grants;
mod groups;
mod implied_roles;
mod policy_data;
mod regions;
mod revocation_events;
mod roles;
mod tokens;
pub(crate) mod users;

modules! {
    discovery,
    domain_config,
    grants,
    groups,
    implied_roles,
    policy_data,
    regions,
    revocation_events,
    roles,
    tokens,
    users,
}
