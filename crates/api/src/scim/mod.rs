//! SCIM 2.0 (RFC 7643 and 7644) over the users and groups of one domain.

mod access;
mod binding;
pub(crate) mod budget;
mod callers;
mod discovery;
pub(crate) mod patch;
mod records;
mod resources;
mod routes;
pub(crate) mod schema;
mod search;
mod values;
mod visibility;

use ashlar_model::{ErrorKind, User};

use crate::prelude::*;
pub(crate) use binding::{bind_names, bind_rule};
pub(crate) use callers::{Guest, KEY_PREFIX, bearer, has_bearer};
pub(crate) use routes::routes;

pub(crate) const PATH_PREFIX: &str = "/scim/";
pub(crate) const MEDIA_TYPE: &str = "application/scim+json";
const MESSAGES: &str = "urn:ietf:params:scim:api:messages:2.0";

/// The `scimType` of a 400.
#[derive(Clone, Copy)]
enum Problem {
    InvalidFilter,
    InvalidPath,
    InvalidSyntax,
    InvalidValue,
    Mutability,
    NoTarget,
}

impl Problem {
    fn error(self, message: impl Into<String>) -> Error {
        let name = match self {
            Self::InvalidFilter => "invalidFilter",
            Self::InvalidPath => "invalidPath",
            Self::InvalidSyntax => "invalidSyntax",
            Self::InvalidValue => "invalidValue",
            Self::Mutability => "mutability",
            Self::NoTarget => "noTarget",
        };
        Error::bad_request(message).with("scimType", name)
    }
}

/// It keeps what a refusal by the policy adds, such as `violations`.
pub(crate) fn error_body(error: &Error) -> Value {
    let mut body = json!({
        "schemas": [format!("{MESSAGES}:Error")],
        "status": error.kind().status().to_string(),
        "detail": error.message(),
    });
    match error.kind() {
        ErrorKind::BadRequest => body["scimType"] = "invalidValue".into(),
        ErrorKind::Conflict => body["scimType"] = "uniqueness".into(),
        _ => {}
    }
    error.details().iter().for_each(|(name, value)| body[name] = value.clone());
    body
}

/// The request's body.
fn message(call: &Call) -> Result<Value> {
    match crate::body::parse(&call.request.bytes, call.header("content-type")) {
        Ok(Value::Null) => Err(Problem::InvalidSyntax.error("The request needs a body.")),
        parsed => parsed.map_err(|error| Problem::InvalidSyntax.error(error.message())),
    }
}

fn list_response(total: usize, start: usize, resources: Vec<Value>) -> Value {
    json!({
        "schemas": [format!("{MESSAGES}:ListResponse")],
        "totalResults": total,
        "startIndex": start,
        "itemsPerPage": resources.len(),
        "Resources": resources,
    })
}

/// A user as SCIM shows it in the user's own domain.
pub(crate) async fn user_resource(call: &Call, user: &User) -> Result<Option<Value>> {
    records::Records { call, container: schema::Container::Users, domain_id: &user.domain_id }
        .get(&user.id)
        .await
}
