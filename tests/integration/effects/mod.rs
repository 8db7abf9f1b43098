//! A deployment's `deny` holds on every route that has the effect.

mod costs;
mod examples;
mod inputs;
mod logins;
mod routes;
mod scim_rules;
mod state;
mod walk;

use std::collections::BTreeMap;

use crate::support::provider::{Provider, mapping};
use crate::support::*;

const LOG: &str = "decision_log = {folder}/decisions.jsonl";

/// A domain with a SCIM key and a global identity provider. Its own node has the default policy.
struct Site {
    app: App,
    provider: Provider,
    domain_id: String,
    key: Client,
}

impl Site {
    async fn start() -> Self {
        Self::with("").await
    }

    async fn with(options: &str) -> Self {
        let app = App::with(options).await;
        let domain_id = app.domain().await;
        let key = json!({"scim_key": {"name": "connector"}});
        let key = app.admin.post(&format!("/v4/domains/{domain_id}/scim_keys"), key).await.expect(201);
        let bearer = format!("Bearer {}", key["scim_key"]["secret"].as_str().unwrap());
        let key = app.anonymous.with_header("authorization", &bearer);
        Self { provider: Provider::start().await, app, domain_id, key }
    }

    /// A node on which each operation is denied under its condition.
    async fn denying(&self, engine: Engine, rules: &[(&str, &str)]) -> App {
        let file = |(name, condition): &(&str, &str)| {
            (
                format!("{name}.rego"),
                format!("package identity.{name}\n\ndeny contains \"No.\" if {condition}\n"),
            )
        };
        let files: Vec<_> = rules.iter().map(file).collect();
        let files: Vec<_> = files.iter().map(|(name, text)| (&**name, &**text)).collect();
        self.app.try_governed(engine, &files, LOG).await.unwrap()
    }

    /// The entries of the nodes' decision log for further effects.
    fn logged(&self, node: &App) -> Vec<Value> {
        self.whole_log(node).into_iter().filter(|entry| !entry["input"]["via"].is_null()).collect()
    }

    fn whole_log(&self, node: &App) -> Vec<Value> {
        node.service.policy.flush_log();
        let text = std::fs::read_to_string(self.app.path("decisions.jsonl")).unwrap();
        text.lines().map(|line| serde_json::from_str(line).unwrap()).collect()
    }

    /// Asserts that the operation's `deny` refuses the request, and that no row changes.
    async fn refused_by(&self, operation: &str, request: impl Future<Output = Answer>) {
        let body = self.unchanged_by(request).await.expect(403);
        let error = body.get("error").unwrap_or(&body);
        assert_eq!(error["policy"], format!("identity:{operation}"), "{body}");
    }

    async fn unchanged_by(&self, request: impl Future<Output = Answer>) -> Answer {
        let before = self.app.dump().await;
        let answer = request.await;
        let changed: BTreeMap<_, _> = self
            .app
            .dump()
            .await
            .into_iter()
            .filter(|(table, rows)| before.get(table) != Some(rows))
            .collect();
        assert!(changed.is_empty() && before == self.app.dump().await, "{} changed {changed:?}", answer.text);
        answer
    }

    fn scim(&self, path: &str) -> String {
        format!("/scim/v2/{}/{path}", self.domain_id)
    }

    async fn named(&self, kind: &str, name: &str, mut fields: Value) -> String {
        (fields["name"], fields["domain_id"]) = (name.into(), self.domain_id.as_str().into());
        self.app.admin.create(kind, fields).await.id().to_owned()
    }

    async fn disable_domain(&self) -> String {
        let path = format!("/v3/domains/{}", self.domain_id);
        self.app.admin.patch(&path, json!({"domain": {"enabled": false}})).await.expect(200);
        path
    }

    /// A group with `member` on a new project. It gives the ids of both.
    async fn group_with_project(&self, name: &str) -> (String, String) {
        let (group_id, project_id) =
            (self.named("group", name, json!({})).await, self.app.project(&self.domain_id).await);
        let grant =
            format!("/v3/projects/{project_id}/groups/{group_id}/roles/{}", self.app.role_id("member").await);
        self.app.admin.put(&grant, Value::Null).await.expect(204);
        (group_id, project_id)
    }

    /// A provider whose one mapping takes `{1}` from the claim `given`. It gives the provider's id.
    async fn trust(&self, provider: Value, local: Value, fields: Value) -> String {
        let mut provider = provider;
        provider["jwks"] = self.provider.key_set();
        let id = self.provider.register(&self.app.admin, provider).await;
        self.app.admin.create_v4("mapping", mapping(&id, &["given"], local, fields)).await;
        id
    }

    async fn trust_with_projects(&self, provider: Value) -> String {
        let projects = json!({"projects": [{"name": "{1}", "roles": [{"name": "member"}]}]});
        self.trust(provider, projects, json!({"schema_version": "3.0"})).await
    }

    /// `given` may have several values, with `;` between them. `scope` is null for none.
    async fn login(&self, node: &App, idp_id: &str, (subject, given): (&str, &str), scope: Value) -> Answer {
        let bearer = format!(
            "Bearer {}",
            self.provider.token(json!({"sub": subject, "given": Vec::from_iter(given.split(';'))}))
        );
        let body = if scope.is_null() { scope } else { json!({"scope": scope}) };
        let path = format!("/v4/federation/identity_providers/{idp_id}/jwt");
        node.anonymous.with_header("authorization", &bearer).post(&path, body).await
    }
}

fn patch(op: &str, path: &str, value: Value) -> Value {
    json!({"Operations": [{"op": op, "path": path, "value": value}]})
}

fn members(ids: &[&str]) -> Value {
    ids.iter().map(|id| json!({"value": id})).collect()
}

fn on_project(id: &str) -> Value {
    json!({"project": {"id": id}})
}
