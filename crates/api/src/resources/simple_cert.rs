//! OS-SIMPLE-CERT served the certificates of PKI tokens, which no longer exist.

use ashlar_model::ErrorKind;

use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    let route = |path| Route::public(Method::GET, path, gone).status(StatusCode::GONE);
    vec![
        route("/v3/OS-SIMPLE-CERT/ca").relation("OS-SIMPLE-CERT:ca_certificate"),
        route("/v3/OS-SIMPLE-CERT/certificates").relation("OS-SIMPLE-CERT:certificates"),
    ]
}

async fn gone(_: &Call) -> Result<Reply> {
    Err(Error::new(ErrorKind::Gone, "There are no PKI tokens, and so no certificates for them."))
}
