//! `/v3/credentials`. A blob is decrypted only for a response, after the policy has decided.

use ashlar_keys::ec2;
use ashlar_model::{Credential, Resource};
use serde::{Deserialize, Serialize};

use super::check_user_limit;
use crate::body::Given;
use crate::crud::{built, insert, replace};
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Credential>("list_credentials")
            .handler(list)
            .gives_list("credentials", SHOWN)
            .relation("credentials"),
        Route::show::<Credential>("get_credential")
            .handler(show)
            .gives("credential", SHOWN)
            .relation("credential"),
        Route::create::<Credential>("create_credential").handler(create).gives("credential", SHOWN),
        Route::update::<Credential>("update_credential").handler(update).gives("credential", SHOWN),
        Route::delete::<Credential>("delete_credential"),
    ]
}

const BLOB: Field = Field::text("blob").required().secret();
const USER: Field = Field::text("user_id").range(0, 64);
const PROJECT: Field = Field::text("project_id").range(0, 64).nullable();
const TYPE: Field = Field::text("type").range(0, 255);
const SHOWN: Shape = Shape::open(&[Field::text("id"), Field::text("blob"), USER, PROJECT, TYPE]);
/// The size of MySQL's `TEXT`.
const MAX_ENCRYPTED_BYTES: usize = 65_535;

impl Served for Credential {
    const PLURAL: &'static str = "credentials";
    const PATH: &'static str = "/v3/credentials/{credential_id}";
    const SHAPE: Shape =
        Shape::open(&[Field::text("id"), BLOB, USER.required(), PROJECT, TYPE.required()]).underscores();
    const PATCH: Shape = Shape::closed(&[BLOB]);
    const FILTERS: &'static [Field] = &[Field::text("user_id"), Field::text("type")];

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.fields.retain(|name, _| name != "encrypted_blob" && name != "key_hash");
        let kind = given.text("type").unwrap_or_default();
        if kind == Self::EC2 && !given.fields.contains_key("project_id") {
            return Err(Error::invalid_field("credential.project_id", "an EC2 credential needs it"));
        }
        let id = match kind.eq_ignore_ascii_case(Self::EC2) {
            true => ec2::credential_id(ec2_blob(given)?["access"].as_str().unwrap_or_default()),
            false => call.new_id(),
        };
        given.set("id", id);
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        if self.encrypted_blob.expose().len() > MAX_ENCRYPTED_BYTES {
            return Err(Error::invalid_field("credential.blob", "it is too long to be stored"));
        }
        match before {
            Some(_) => Ok(()),
            None => check_user_limit::<Self>(tx, &self.user_id, tx.settings().credential.user_limit).await,
        }
    }
}

/// A credential as a response shows it.
#[derive(Clone, Serialize, Deserialize)]
struct Revealed {
    #[serde(flatten)]
    credential: Credential,
    blob: String,
}

impl Resource for Revealed {
    const KIND: &'static str = Credential::KIND;

    fn id(&self) -> &str {
        &self.credential.id
    }
}

impl Served for Revealed {
    const PLURAL: &'static str = Credential::PLURAL;
    const PATH: &'static str = Credential::PATH;
    const SHAPE: Shape = SHOWN;
}

fn revealed(call: &Call, credential: &Credential) -> Result<Revealed> {
    Ok(Revealed { blob: call.auth().open_blob(credential)?, credential: credential.clone() })
}

/// A JSON object with the text `access`.
fn ec2_blob(given: &Given) -> Result<Value> {
    let blob = serde_json::from_str::<Value>(given.text("blob").unwrap_or_default()).ok();
    blob.filter(|blob| blob["access"].is_string()).ok_or_else(|| {
        Error::invalid_field("credential.blob", "an EC2 credential's must be a JSON object with `access`")
    })
}

async fn list(call: &Call) -> Result<Reply> {
    let query = call.query_for::<Credential>()?;
    call.ask(Ask::list()).await?.list_as(query, Vec::new(), |credential| revealed(call, credential)).await
}

async fn show(call: &Call) -> Result<Reply> {
    let stored = call.addressed::<Credential>().await?;
    call.ask(Ask::about(&stored)?).await?.member(&revealed(call, &stored)?)
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let mut new: Credential = built(call, &mut given).await?;
    super::confirm_caller(call, &new.user_id).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    let mut blob = given.text("blob").unwrap_or_default().to_owned();
    // The delegation that it cites could have roles that the token has not.
    if call.caller()?.context.is_confined {
        let cited = ec2_blob(&given)?;
        if Credential::DELEGATION_KEYS.into_iter().any(|key| !cited[key].is_null()) {
            return Err(Error::forbidden(
                "A token from a domain's identity provider or mapping cannot tie a credential to a delegation.",
            ));
        }
    }
    // Where the gate lets a delegated token get here, the credential is confined to that delegation.
    let own = call.caller()?.payload();
    let delegations =
        Credential::DELEGATION_KEYS.into_iter().zip([&own.trust_id, &own.app_cred_id, &own.access_token_id]);
    if let Some((key, id)) = delegations.into_iter().find(|(_, id)| id.is_some()) {
        blob = super::with(&ec2_blob(&given)?, [(key, json!(id))]).to_string();
    }
    call.auth().seal_blob(&mut new, &blob)?;
    insert(&permit, &new).await?;
    permit.member(&Revealed { credential: new, blob })
}

async fn update(call: &Call) -> Result<Reply> {
    let patch = call.given()?;
    let stored = call.addressed::<Credential>().await?;
    let permit = call.ask(Ask::update(&stored, &stored, &patch)?).await?;
    if stored.r#type.eq_ignore_ascii_case(Credential::EC2) {
        let (before, after) = (Value::from(call.auth().open_ec2_blob(&stored)?), ec2_blob(&patch)?);
        let mut fixed = Credential::DELEGATION_KEYS.into_iter().chain(["access_id"]);
        if let Some(key) = fixed.find(|key| before[key] != after[key]) {
            return Err(Error::invalid_field(
                "credential.blob",
                format_args!("its `{key}` cannot be changed"),
            ));
        }
    }
    let (mut new, blob) = (Credential::clone(&stored), patch.text("blob").unwrap_or_default().to_owned());
    call.auth().seal_blob(&mut new, &blob)?;
    replace(&permit, &*stored, &new).await?;
    permit.member(&Revealed { credential: new, blob })
}
