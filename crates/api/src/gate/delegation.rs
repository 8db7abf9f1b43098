//! The one place that decides what a delegated token may do, whatever the policy says.

use ashlar_auth::{Auth, Token};
use ashlar_model::{Error, Result};

use crate::call::Envelope;
use crate::route::Route;

pub(crate) fn check_delegation(
    auth: &Auth,
    token: &Token,
    _route: &Route,
    _envelope: &Envelope,
) -> Result<()> {
    if auth.is_delegated(token) {
        return Err(Error::forbidden("A delegated token cannot call the identity service."));
    }
    Ok(())
}
