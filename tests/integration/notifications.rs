//! Which notifications a request makes. The conformance tests compare their form with Keystone's.

use ashlar_api::{Api, Notifications};
use ashlar_auth::Bootstrap;

use crate::support::provider::{Provider, mapping};
use crate::support::*;

/// A second API on the node's store, whose notifications no driver has taken.
async fn watched(options: &str) -> (App, Client, Notifications) {
    let app = App::start().await;
    let node = app.node(&format!("[oslo_messaging_notifications]\ndriver = log\n{options}")).await;
    let api = Api::new(node.service.auth.clone(), node.service.policy.clone()).await.unwrap();
    let admin = Client::new(api.router()).with_token(&app.admin.token);
    (app, admin, api.take_notifications().unwrap())
}

async fn all(mut notifications: Notifications) -> Vec<Value> {
    let mut all = Vec::new();
    while let Some(more) = notifications.next(async {}).await {
        all.extend(more);
    }
    all
}

fn summaries(messages: &[Value]) -> Vec<String> {
    let summary = |message: &Value| {
        let (kind, id) =
            (message["event_type"].as_str().unwrap(), message["payload"]["resource_info"].as_str());
        format!("{} {}", kind.trim_start_matches("identity."), id.unwrap_or("-"))
    };
    messages.iter().map(summary).collect()
}

#[tokio::test]
async fn committed_changes_are_reported_with_what_they_took_along() {
    let (app, admin, notifications) =
        watched("[DEFAULT]\nnotification_opt_out = identity.domain.updated").await;
    let domain_id = app.domain().await;
    let (project_id, user_id) = (app.project(&domain_id).await, app.user(&domain_id).await);
    let service = app.admin.create("service", json!({"type": "compute"})).await;
    let endpoint = |service_id| json!({"endpoint": {"service_id": service_id, "interface": "public", "url": "http://h", "region": "new"}});
    // This one creates the region, and is then rolled back.
    admin.post("/v3/endpoints", endpoint("missing")).await.expect(400);
    let endpoint_id =
        admin.post("/v3/endpoints", endpoint(service.id())).await.expect(201)["endpoint"].id().to_owned();
    admin
        .put(&format!("/v3/OS-EP-FILTER/projects/{project_id}/endpoints/{endpoint_id}"), Value::Null)
        .await
        .expect(204);
    admin.delete(&format!("/v3/users/{user_id}/tokens")).await.expect(204);
    let path = format!("/v3/domains/{domain_id}");
    admin.get(&path).await.expect(200);
    admin.delete(&path).await.expect(403);
    admin.patch(&path, json!({"domain": {"enabled": false}})).await.expect(200);
    admin.delete(&path).await.expect(204);
    let expected = [
        "region.created new".to_owned(),
        format!("endpoint.created {endpoint_id}"),
        format!("add_endpoint_to_project.created {endpoint_id}"),
        format!("revoke_tokens_for_user.deleted {user_id}"),
        format!("project.updated {domain_id}"),
        format!("user.deleted {user_id}"),
        format!("project.deleted {project_id}"),
        format!("project.deleted {domain_id}"),
        format!("domain.deleted {domain_id}"),
    ];
    assert_eq!(summaries(&all(notifications).await), expected);
}

#[tokio::test]
async fn failed_logins_are_reported_with_their_user_and_no_secret() {
    let (app, admin, notifications) = watched("[security_compliance]\nlockout_failure_attempts = 1").await;
    let user = app.admin.create("user", json!({"name": "alice", "password": PASSWORD})).await;
    for (name, password, status) in
        [("alice", PASSWORD, 201), ("alice", "marker", 401), ("nobody", "marker", 401)]
    {
        let block = json!({"user": {"name": name, "domain": {"id": "default"}, "password": password}});
        admin.login("password", block, Value::Null).await.expect(status);
    }
    let messages = all(notifications).await;
    assert_eq!(summaries(&messages), ["authenticate -"; 2]);
    let [known, unknown] = [0, 1].map(|index| &messages[index]["payload"]);
    assert_eq!((&known["outcome"], &known["initiator"]["user_id"]), (&json!("failure"), &user["id"]));
    assert!(known["reason"]["reasonType"].as_str().unwrap().contains("locked"));
    assert_eq!((&unknown["initiator"]["user_id"], &unknown["reason"]), (&Value::Null, &Value::Null));
    assert!(!json!(messages).to_string().contains("marker"));
}

#[tokio::test]
async fn a_scim_write_is_reported_as_the_users_with_its_key() {
    let (_app, admin, notifications) = watched("").await;
    let key = admin
        .post("/v4/domains/default/scim_keys", json!({"scim_key": {"name": "hr"}}))
        .await
        .expect(201)["scim_key"]
        .take();
    let connector = admin
        .with_token("")
        .with_header("authorization", &format!("Bearer {}", key["secret"].as_str().unwrap()));
    let user = |name| json!({"schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"], "userName": name});
    let id = connector.post("/scim/v2/default/Users", user("a")).await.expect(201).id().to_owned();
    let path = format!("/scim/v2/default/Users/{id}");
    connector.put(&path, user("b")).await.expect(200);
    connector.delete(&path).await.expect(204);
    let messages = all(notifications).await;
    let mut expected = vec![format!("scim_key.created {}", key.id())];
    expected.extend(["created", "updated", "deleted"].map(|verb| format!("user.{verb} {id}")));
    assert_eq!(summaries(&messages), expected);
    assert_eq!(messages[3]["payload"]["initiator"]["scim_key_id"], key["id"]);
}

#[tokio::test]
async fn a_federated_login_reports_what_it_provisions_and_only_once() {
    let ((app, admin, notifications), provider) = (watched("").await, Provider::start().await);
    let id = provider.register(&app.admin, Value::Null).await;
    let rules =
        mapping(&id, &["projects"], json!({"projects_json": "{1}"}), json!({"schema_version": "3.0"}));
    app.admin.create_v4("mapping", rules).await;
    let shop = json!([{"name": "shop", "roles": [{"name": "reader"}]}]);
    let mut user_id = String::new();
    for projects in [shop.clone(), shop, json!([])] {
        let bearer = format!("Bearer {}", provider.token(json!({"projects": projects.to_string()})));
        let client = admin.with_token("").with_header("authorization", &bearer);
        let path = format!("/v3/OS-FEDERATION/identity_providers/{id}/protocols/openid/auth");
        user_id = client.post(&path, Value::Null).await.expect(201)["token"]["user"].id().to_owned();
    }
    let project = app.admin.get("/v3/projects?name=shop").await.expect(200)["projects"][0].take();
    let role = app.admin.get("/v3/roles?name=reader").await.expect(200)["roles"][0].take();
    let messages = all(notifications).await;
    let (user, shop) = (format!("user.created {user_id}"), format!("project.created {}", project.id()));
    assert_eq!(
        summaries(&messages),
        [&user, &shop, "role_assignment.created -", "role_assignment.deleted -"]
    );
    for grant in messages[2..].iter().map(|message| &message["payload"]) {
        assert_eq!([&grant["user"], &grant["project"], &grant["role"]], [&user_id, project.id(), role.id()]);
    }
}

#[tokio::test]
async fn scim_reports_memberships_and_a_refused_effect_reports_nothing() {
    let app = App::start().await;
    let deny = (
        "deny.rego",
        "package identity.add_user_to_group\ndeny contains \"No.\" if input.target.group.name == \"roots\"",
    );
    let options = "[oslo_messaging_notifications]\ndriver = log";
    let node = app.try_governed(Engine::Embedded, &[deny], options).await.unwrap();
    let api = Api::new(node.service.auth.clone(), node.service.policy.clone()).await.unwrap();
    let (admin, user_id) =
        (Client::new(api.router()).with_token(&app.admin.token), app.user("default").await);
    let group = |name| json!({"displayName": name, "members": [{"value": user_id}]});
    admin.post("/scim/v2/default/Groups", group("roots")).await.expect(403);
    let id = admin.post("/scim/v2/default/Groups", group("staff")).await.expect(201).id().to_owned();
    let messages = all(api.take_notifications().unwrap()).await;
    assert_eq!(summaries(&messages), ["created", "updated"].map(|verb| format!("group.{verb} {id}")));
    assert_eq!(
        [&messages[1]["payload"]["actor_id"], &messages[1]["payload"]["actor_operation"]],
        [&user_id, "added"]
    );
}

#[tokio::test]
async fn bootstrap_reports_what_it_changes() {
    let node = App::start().await.node("[oslo_messaging_notifications]\ndriver = log").await;
    let notifications = Notifications::of_store(&node.service.store).unwrap();
    let request = Bootstrap {
        username: "second".into(),
        password: PASSWORD.into(),
        project_name: "ops".into(),
        role_name: "admin".into(),
        region_id: Some("RegionOne".into()),
        public_url: Some("https://identity.example/v3".into()),
        ..Bootstrap::default()
    };
    for _ in 0..2 {
        ashlar_auth::bootstrap(&node.service.auth, &request).await.unwrap();
    }
    let messages = all(notifications).await;
    let types: Vec<_> = messages.iter().map(|message| message["event_type"].as_str().unwrap()).collect();
    let expected = [
        "project.created",
        "user.created",
        "role_assignment.created",
        "role_assignment.created",
        "endpoint.updated",
    ];
    assert_eq!(types, expected.map(|name| format!("identity.{name}")));
}
