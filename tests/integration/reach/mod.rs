//! Whoever manages a domain gets no role outside it, and none that they could not grant.

mod accounts;
mod logins;
mod random_calls;

use crate::support::provider::{Provider, mapping};
use crate::support::*;

/// The password that a manager sets. They never learn [`PASSWORD`].
const CHOSEN: &str = "Chosen-by-manager-1";
const MAPPINGS: &str = "/v4/federation/mappings";

/// A domain with a project, a manager and a SCIM key, beside another domain with a project.
struct Tenant {
    app: App,
    provider: Provider,
    domain_id: String,
    project_id: String,
    foreign_domain_id: String,
    foreign_project_id: String,
    manager: Client,
    key: Client,
}

impl Tenant {
    async fn with(options: &str) -> Self {
        let app = App::with(options).await;
        let (domain_id, foreign_domain_id) = (app.domain().await, app.domain().await);
        let manager = app.persona("manager", &format!("domains/{domain_id}")).await;
        let key = json!({"scim_key": {"name": "connector"}});
        let key = manager.post(&format!("/v4/domains/{domain_id}/scim_keys"), key).await.expect(201);
        let bearer = format!("Bearer {}", key["scim_key"]["secret"].as_str().unwrap());
        app.admin.create("role", json!({"name": "auditor"})).await;
        Self {
            provider: Provider::start().await,
            project_id: app.project(&domain_id).await,
            foreign_project_id: app.project(&foreign_domain_id).await,
            key: app.anonymous.with_header("authorization", &bearer),
            app,
            domain_id,
            foreign_domain_id,
            manager,
        }
    }

    fn inside(&self) -> String {
        format!("projects/{}", self.project_id)
    }

    fn outside(&self) -> String {
        format!("projects/{}", self.foreign_project_id)
    }

    /// Each kind of role and scope that is not the manager's to give.
    fn privileges(&self) -> [(&'static str, String); 5] {
        [
            ("admin", self.inside()),
            ("auditor", self.inside()),
            ("member", self.outside()),
            ("manager", format!("domains/{}", self.foreign_domain_id)),
            ("reader", "system".to_owned()),
        ]
    }

    async fn user_holding(&self, role: &str, on: &str) -> String {
        let id = self.app.user(&self.domain_id).await;
        self.app.grant(&id, role, on).await;
        id
    }

    async fn group_holding(&self, role: &str, on: &str) -> String {
        let group = json!({"name": ashlar_model::new_id(), "domain_id": self.domain_id});
        let id = self.app.admin.create("group", group).await.id().to_owned();
        let path = format!("/v3/{on}/groups/{id}/roles/{}", self.app.role_id(role).await);
        self.app.admin.put(&path, Value::Null).await.expect(204);
        id
    }

    /// A provider with fixed keys: the manager's own, or for the admin a global one.
    async fn register(&self, client: &Client) -> String {
        self.provider.register(client, json!({"jwks": self.provider.key_set()})).await
    }

    /// The manager's mapping `local`, which logs in the user whose id is the subject.
    async fn map_local_users(&self, idp_id: &str) {
        let local = json!({"user": {"id": "{0}", "type": "local"}});
        self.manager.create_v4("mapping", mapping(idp_id, &[], local, json!({"name": "local"}))).await;
    }

    /// `on` is as for [`App::login`].
    async fn jwt_login(&self, idp_id: &str, mapping: &str, claims: Value, on: &str) -> Answer {
        let client = self
            .app
            .anonymous
            .with_header("authorization", &format!("Bearer {}", self.provider.token(claims)));
        let body = if on.is_empty() { Value::Null } else { json!({"scope": scope(on)}) };
        client.post(&format!("/v4/federation/identity_providers/{idp_id}/jwt?mapping={mapping}"), body).await
    }

    /// `resource` is `Users/ID` or `Groups/ID`.
    async fn scim_patch(
        &self,
        client: &Client,
        resource: &str,
        op: &str,
        path: &str,
        value: Value,
    ) -> Answer {
        let body = json!({
            "schemas": ["urn:ietf:params:scim:api:messages:2.0:PatchOp"],
            "Operations": [{"op": op, "path": path, "value": value}],
        });
        client.patch(&format!("/scim/v2/{}/{resource}", self.domain_id), body).await
    }

    async fn patch_user(&self, client: &Client, id: &str, fields: Value) -> Answer {
        client.patch(&format!("/v3/users/{id}"), json!({"user": fields})).await
    }

    /// A login in the second of a revocation would wait for the next.
    fn next_second(&self) {
        self.app.service.store.clock().advance(1);
    }
}

fn scope(on: &str) -> Value {
    match on.split_once('/') {
        Some((kind, id)) => json!({kind.trim_end_matches('s'): {"id": id}}),
        None => json!({"system": {"all": true}}),
    }
}

fn identity(idp_id: &str, protocol_id: &str, subject: &str) -> Value {
    json!([{"idp_id": idp_id, "protocols": [{"protocol_id": protocol_id, "unique_id": subject}]}])
}

#[track_caller]
fn assert_refused(answer: &Answer, status: u16, words: &str) {
    answer.expect(status);
    assert!(answer.text.contains(words), "{}", answer.text);
}
