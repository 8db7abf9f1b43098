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
mod tokens;

modules! {
    discovery,
    grants,
    implied_roles,
    policy_data,
    regions,
    roles,
    tokens,
}
