//! A user's EC2 credentials, addressed by access key. The policy sees the stored credential, without a blob.

use std::sync::Arc;

use ashlar_keys::ec2;
use ashlar_model::{Credential, Project, Resource, User};
use serde::{Deserialize, Serialize};

use super::{ask_about_owned, ask_under_user, user_link};
use crate::body::Given;
use crate::crud::{insert, remove};
use crate::gate::Permit;
use crate::prelude::*;

const RESOURCE: &str = "ec2_credential";
const COLLECTION: &str = "/v3/users/{user_id}/credentials/OS-EC2";
const NEW: Shape = Shape::open(&[Field::text("tenant_id").required()]);

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, COLLECTION, (Kind::List, "ec2_list_credentials", RESOURCE), list)
            .lists::<KeyPair>()
            .relation("OS-EC2:user_credentials"),
        Route::new(Method::POST, COLLECTION, (Kind::Create, "ec2_create_credential", RESOURCE), create)
            .takes("", NEW)
            .gives(KeyPair::KIND, KeyPair::SHAPE),
        Route::new(Method::GET, KeyPair::PATH, (Kind::Show, "ec2_get_credential", RESOURCE), show)
            .gives(KeyPair::KIND, KeyPair::SHAPE)
            .relation("OS-EC2:user_credential"),
        Route::new(Method::DELETE, KeyPair::PATH, (Kind::Delete, "ec2_delete_credential", RESOURCE), delete),
    ]
}

#[derive(Clone, Serialize, Deserialize)]
struct KeyPair {
    /// A list is paged by its id, and the policy's rules are matched against it.
    #[serde(skip)]
    stored: Credential,
    user_id: String,
    tenant_id: Option<String>,
    access: String,
    secret: Option<String>,
    trust_id: Option<String>,
}

impl Resource for KeyPair {
    const KIND: &'static str = Credential::KIND;

    fn id(&self) -> &str {
        &self.stored.id
    }

    fn facts(&self) -> serde_json::Result<Value> {
        self.stored.facts()
    }
}

impl Served for KeyPair {
    const PLURAL: &'static str = "credentials";
    const PATH: &'static str = "/v3/users/{user_id}/credentials/OS-EC2/{credential_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::text("user_id"),
        Field::text("tenant_id").nullable(),
        Field::text("access"),
        Field::text("secret").nullable(),
        Field::text("trust_id").nullable(),
    ]);

    fn links(&self, base_url: &str) -> Value {
        json!({"self": user_link(base_url, &self.user_id, "/credentials/OS-EC2", &self.access)})
    }
}

fn key_pair(call: &Call, credential: &Credential) -> Result<KeyPair> {
    let blob = call.auth().open_ec2_blob(credential)?;
    let text = |key: &str| blob.get(key).and_then(Value::as_str).map(str::to_owned);
    Ok(KeyPair {
        stored: credential.clone(),
        user_id: credential.user_id.clone(),
        tenant_id: credential.project_id.clone(),
        access: text("access").unwrap_or_default(),
        secret: text("secret"),
        trust_id: text("trust_id"),
    })
}

async fn list(call: &Call) -> Result<Reply> {
    let query = call.query_for::<KeyPair>()?;
    let permit = ask_under_user(call, Ask::list()).await?;
    let user = call.stored::<User>("user_id").await?;
    let within = vec![Filter::equals("user_id", &*user.id), Filter::equals("type", Credential::EC2)];
    permit.list_as(query, within, |credential| key_pair(call, credential)).await
}

async fn addressed(call: &Call) -> Result<(Permit<'_>, Arc<Credential>)> {
    let found = call.db().get::<Credential>(&ec2::credential_id(call.param("credential_id"))).await?;
    let found = found.filter(|credential| credential.r#type == Credential::EC2);
    let permitted = ask_about_owned(call, "credential", found, |credential| json!(credential)).await?;
    call.stored::<User>("user_id").await?;
    Ok(permitted)
}

async fn show(call: &Call) -> Result<Reply> {
    let (permit, credential) = addressed(call).await?;
    permit.member(&key_pair(call, &credential)?)
}

async fn delete(call: &Call) -> Result<Reply> {
    let (permit, credential) = addressed(call).await?;
    remove(&permit, &*credential).await
}

async fn create(call: &Call) -> Result<Reply> {
    let given = Given::check(Some(&call.request.json), "", &NEW)?;
    let (project_id, access, secret) =
        (given.text("tenant_id").unwrap_or_default(), call.new_id(), call.new_id());
    let mut new = Credential {
        id: ec2::credential_id(&access),
        user_id: call.param("user_id").to_owned(),
        project_id: Some(project_id.to_owned()),
        r#type: Credential::EC2.to_owned(),
        ..Credential::default()
    };
    super::confirm_caller(call, &new.user_id).await?;
    let permit = ask_under_user(call, Ask::create(&new, &given)?).await?;
    call.stored::<User>("user_id").await?;
    call.db().require::<Project>(project_id).await?;
    call.auth().seal_blob(
        &mut new,
        &format!(r#"{{"access": "{access}", "secret": "{secret}", "trust_id": null}}"#),
    )?;
    insert(&permit, &new).await?;
    permit.member(&key_pair(call, &new)?)
}
