//! Logins that an identity provider vouches for, and the tokens that they give.

pub(crate) mod tokens;

use std::sync::Arc;

use ashlar_model::{Error, IdentityProvider, Result};
use ashlar_store::Db;

pub async fn enabled_provider(db: &Db, id: &str) -> Result<Arc<IdentityProvider>> {
    let provider = db.require::<IdentityProvider>(id).await?;
    match provider.enabled {
        true => Ok(provider),
        false => Err(Error::forbidden(format!("The identity provider {} is disabled.", provider.id))),
    }
}
