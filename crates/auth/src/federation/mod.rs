//! Logins that an identity provider vouches for, and the tokens that they give.
//!
//! A [`Binding`] turns an assertion into a [`Plan`], and so into a [`Vouched`] user, whom the usual login takes
//! from there. The plan is written only once that login has been admitted.

mod binding;
pub(crate) mod confinement;
mod external;
mod names;
mod plan;
mod provision;
mod tokenless;
pub(crate) mod tokens;

use std::fmt::Display;
use std::sync::Arc;

use ashlar_keys::Federated;
use ashlar_model::{Error, ErrorKind, IdentityProvider, Result};
use ashlar_store::Db;

pub use binding::Binding;
pub use names::Names;
pub use plan::{Access, Plan};
pub use provision::Provisioned;

use crate::Auth;

/// A user whose identity something outside the request's body has proved.
pub struct Vouched {
    /// The method that was really used.
    pub(crate) method: String,
    /// The name under which a request lists this proof.
    pub(crate) listed_as: String,
    pub(crate) user_id: String,
    /// None if a global mapping named a local user, whose token is an ordinary one.
    pub(crate) federated: Option<Federated>,
    pub(crate) pending: Option<Box<provision::PendingWrites>>,
}

pub async fn enabled_provider(db: &Db, id: &str) -> Result<Arc<IdentityProvider>> {
    let provider = db.require::<IdentityProvider>(id).await?;
    match provider.enabled {
        true => Ok(provider),
        false => Err(Error::forbidden(format!("The identity provider {} is disabled.", provider.id))),
    }
}

/// A 401 that says why. The reason must tell nothing about accounts to a caller who has proved nothing.
pub fn refusal(reason: impl Display) -> Error {
    Error::new(ErrorKind::Unauthorized, format!("The login was refused: {reason}."))
}

impl Auth {
    /// Whether the method is on, and is one in which an identity provider vouches for the user.
    pub fn is_federated_method(&self, method: &str) -> bool {
        let auth = &self.settings.auth;
        let has = |list: &[String]| list.iter().any(|listed| listed == method);
        let is_built_in = ["mapped", "openid", "saml2", "x509"].contains(&method);
        has(&auth.methods) && (is_built_in || has(&auth.additional_primary_auth_methods))
    }
}
