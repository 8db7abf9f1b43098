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
mod policy_data;
mod regions;
mod tokens;

modules! {
    discovery,
    policy_data,
    regions,
    tokens,
}
