//! The operation table, the policy gate and the handlers.

// Proving that a request's future is `Send` goes deeper than the default allows.
#![recursion_limit = "256"]

mod api;
mod audit;
mod body;
mod call;
mod certificate;
mod crud;
mod dispatch;
mod effects;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod gate;
mod holdings;
mod immutable;
mod json_home;
mod listing;
mod login_limit;
mod openapi;
mod origin;
mod parts;
mod policy_state;
mod resources;
mod route;
mod scim;
mod shape;
mod table;
mod transaction;

pub use api::Api;
pub use audit::Notifications;
pub use dispatch::MatchedRoute;
pub use openapi::openapi;
pub use origin::{Peer, TrustedProxies};
pub use table::endpoints;

/// What a resource's module usually needs.
mod prelude {
    pub use ashlar_model::filter::Filter;
    pub use ashlar_model::{Error, Object, Result};
    pub use ashlar_policy::Kind;
    pub use ashlar_store::{Lock, Tx, Written};
    pub use axum::http::{Method, StatusCode};
    pub use serde_json::{Value, json};

    pub(crate) use crate::call::Call;
    pub(crate) use crate::crud::Served;
    pub(crate) use crate::gate::{Ask, Reply};
    pub(crate) use crate::route::Route;
    pub(crate) use crate::shape::{Field, Shape};
}
