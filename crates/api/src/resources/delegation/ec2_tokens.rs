//! `/v3/ec2tokens` and `/v3/s3tokens`: a service has a client's signature checked.

use ashlar_auth::{CheckSignature, Token};
use ashlar_keys::{ec2, s3};
use ashlar_model::ErrorKind;

use crate::gate::Permit;
use crate::login_limit::Source;
use crate::prelude::*;
use crate::resources::tokens::{TOKEN, described};

const SIGNED: Shape = Shape::open(&[Field::text("access").required(), Field::text("signature").required()]);

pub(super) fn routes() -> Vec<Route> {
    let routes = [
        Route::new(Method::POST, "/v3/ec2tokens", (Kind::Create, "ec2tokens_validate", "token"), for_ec2)
            .relation("OS-EC2:ec2tokens"),
        Route::new(Method::POST, "/v3/s3tokens", (Kind::Create, "s3tokens_validate", "token"), for_s3)
            .relation("s3tokens:s3tokens"),
    ];
    let complete = |route: Route| {
        route.or("token_issue").status(StatusCode::OK).takes("credentials", SIGNED).gives("token", TOKEN)
    };
    routes.map(complete).into()
}

/// The policy admits first the service, and then the token.
async fn redeem(call: &Call, check: CheckSignature) -> Result<(Permit<'_>, Token, String)> {
    call.ask(Ask::value(Value::Null)).await?;
    let body = call.request.json.as_object().filter(|body| !body.is_empty());
    let body = body.ok_or_else(|| Error::invalid_field("credentials", "it is required"))?;
    let signed = ["credentials", "credential", "ec2Credentials"].into_iter().find_map(|key| body.get(key));
    let (signed, envelope) = (signed.unwrap_or(&Value::Null), &call.request.envelope);
    let source = Source::access_key(envelope.origin.address, signed["access"].as_str().unwrap_or_default());
    envelope.api.signature_limit.check(&source, call.db().now())?;
    let token = call.auth().redeem_ec2(call.db(), signed, check).await.inspect_err(|error| {
        if matches!(error.kind(), ErrorKind::Unauthorized | ErrorKind::NotFound) {
            envelope.api.signature_limit.count_failure(&source, call.db().now());
        }
    })?;
    let (permit, text) = call.issue(&token).await?;
    Ok((permit, token, text))
}

async fn for_ec2(call: &Call) -> Result<Reply> {
    let (permit, token, text) = redeem(call, ec2::verify).await?;
    described(call, &permit, &token, &text)
}

/// An S3 gateway learns who signed, and gets no token.
async fn for_s3(call: &Call) -> Result<Reply> {
    let (permit, token, _) = redeem(call, s3::verify).await?;
    permit.prepared("token", token.body(true))
}
