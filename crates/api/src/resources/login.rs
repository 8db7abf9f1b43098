//! The steps of a login: prove, ask the policy, store what an identity provider's mapping gives, and issue.

use ashlar_auth::federation::Vouched;
use ashlar_auth::{Login, LoginRequest, Token};
use ashlar_model::{Domain, User};
use ashlar_policy::{Credentials, PreparedCredentials};

use crate::gate::Permit;
use crate::prelude::*;
use crate::transaction::transact;

pub(super) enum Outcome<'c> {
    Issued {
        token: Token,
        permit: Permit<'c>,
        text: String,
    },
    /// The user's rules ask for more methods. Nothing is stored.
    Partial {
        receipt: String,
        body: Value,
    },
}

pub(super) async fn log_in<'c>(call: &'c Call, request: LoginRequest<'_>) -> Result<Outcome<'c>> {
    let token = match call.auth().login(call.db(), &request).await? {
        Login::Complete(token) => token,
        Login::Partial { receipt, body } => return Ok(Outcome::Partial { receipt, body }),
    };
    let (mut permit, mut token) = (admit(call, &token).await?, token);
    if let Some(vouched) = request.vouched.filter(|vouched| vouched.has_writes()) {
        call.auth().check_encodable(&token)?;
        Box::pin(provision(call, vouched, token.context.credentials.clone())).await?;
        // A group that the provider has dropped ends the user's tokens of this second too.
        let db = call.auth().store().read().await?;
        if !token.is_current(&db).await? {
            let written = vouched.written();
            let again = LoginRequest { vouched: Some(&written), ..request };
            let Login::Complete(later) = Box::pin(call.auth().login(&db, &again)).await? else {
                return Err(Error::unauthorized());
            };
            (permit, token) = (Box::pin(admit(call, &later)).await?, later);
        }
    }
    Ok(Outcome::Issued { text: call.auth().issue(call.db(), &token).await?, token, permit })
}

async fn admit<'c>(call: &'c Call, token: &Token) -> Result<Permit<'c>> {
    if token.is_from_confined_login() {
        Box::pin(super::federation::hold_token(call, token)).await?;
    }
    call.admit_token(token).await
}

/// A receipt does not carry the provider's word on to the next step, so what the provider has given or taken
/// away is stored with the receipt. `body` is the receipt's.
pub(super) async fn provision_for_receipt(call: &Call, vouched: &Vouched, body: &Value) -> Result<()> {
    let receipt = &body["receipt"];
    let methods = serde_json::from_value(receipt["methods"].clone())?;
    let credentials =
        credentials_of(call, receipt["user"]["id"].as_str().unwrap_or_default(), methods).await?;
    provision(call, vouched, credentials).await
}

async fn provision(call: &Call, vouched: &Vouched, credentials: PreparedCredentials) -> Result<()> {
    call.act_as(credentials);
    transact(call, |_, tx| async move { vouched.write(&tx).await }).await
}

/// Of a user who has proved who they are, and gets no token for it.
pub(super) async fn credentials_of(
    call: &Call,
    user_id: &str,
    methods: Vec<String>,
) -> Result<PreparedCredentials> {
    let user = call.db().get::<User>(user_id).await?.ok_or_else(Error::unauthorized)?;
    let domain = call.db().get::<Domain>(&user.domain_id).await?;
    Ok(PreparedCredentials::new(Credentials {
        user_id: user.id.clone(),
        user_name: user.name.clone(),
        user_domain_id: Some(user.domain_id.clone()),
        user_domain_name: domain.map(|domain| domain.name.clone()),
        methods,
        ..Credentials::default()
    }))
}
