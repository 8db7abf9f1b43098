//! Federated tokens.

use crate::support::provider::{Provider, mapping};
use crate::support::*;

/// A provider whose `groups` claim names groups, and a project on which the group `staff` holds a role.
struct Cloud {
    app: App,
    provider: Provider,
    idp_id: String,
    project_id: String,
    group_id: String,
}

impl Cloud {
    async fn new(role: &str, provider_fields: Value) -> Self {
        let (app, provider) = (App::start().await, Provider::start().await);
        let idp_id = provider.register(&app.admin, provider_fields).await;
        let groups = json!({"groups": "{1}", "domain": {"id": "default"}});
        app.admin.create_v4("mapping", mapping(&idp_id, &["groups"], groups, Value::Null)).await;
        let project_id = app.project("default").await;
        let group_id =
            app.admin.create("group", json!({"name": "staff", "domain_id": "default"})).await.id().to_owned();
        let grant = format!("/v3/projects/{project_id}/groups/{group_id}/roles/{}", app.role_id(role).await);
        app.admin.put(&grant, Value::Null).await.expect(204);
        Self { app, provider, idp_id, project_id, group_id }
    }

    async fn login(&self, group: &str) -> Answer {
        self.app.bearer_login(&self.idp_id, "openid", &self.provider.token(json!({"groups": [group]}))).await
    }

    async fn scoped(&self, client: &Client) -> Answer {
        client.exchange(json!({"project": {"id": self.project_id}})).await
    }
}

/// CVE-2026-44394
#[tokio::test]
async fn exchanging_a_federated_token_does_not_extend_it() {
    let cloud = Cloud::new("member", Value::Null).await;
    let first = cloud.login("staff").await;
    let mut client = first.client();
    for _ in 0..2 {
        cloud.app.service.store.clock().advance(60);
        let next = cloud.scoped(&client).await;
        assert_eq!(next.expect(201)["token"]["expires_at"], first.json["token"]["expires_at"]);
        client = next.client();
    }
    let by_method = client.login("mapped", json!({"id": client.token}), Value::Null).await;
    assert_eq!(by_method.expect(201)["token"]["expires_at"], first.json["token"]["expires_at"]);
}

/// CVE-2017-2673
#[tokio::test]
async fn a_user_with_no_groups_has_only_their_own_roles() {
    let cloud = Cloud::new("admin", Value::Null).await;
    let on = format!("projects/{}", cloud.project_id);
    cloud.app.persona("admin", &on).await;
    let ann = cloud.login("unknown").await.client();
    cloud.scoped(&ann).await.expect(401);
    cloud.app.grant(&ann.user_id, "reader", &on).await;
    // Nor does a role on the system show on a project.
    cloud.app.grant(&ann.user_id, "admin", "system").await;
    assert_eq!(cloud.scoped(&ann).await.expect(201)["token"]["roles"].each("name"), ["reader"]);
}

/// LP 2119031
#[tokio::test]
async fn a_disabled_provider_gives_no_login_and_no_new_scope() {
    let cloud = Cloud::new("member", Value::Null).await;
    let ann = cloud.login("staff").await.client();
    cloud.scoped(&ann).await.expect(201);
    let path = format!("/v3/OS-FEDERATION/identity_providers/{}", cloud.idp_id);
    cloud.app.admin.patch(&path, json!({"identity_provider": {"enabled": false}})).await.expect(200);
    cloud.login("staff").await.expect(403);
    cloud.scoped(&ann).await.expect(403);
}

/// LP 2119031
#[tokio::test]
async fn a_group_that_the_provider_drops_loses_its_roles_at_once() {
    let cloud = Cloud::new("member", Value::Null).await;
    let unscoped = cloud.login("staff").await.client();
    let scoped = cloud.scoped(&unscoped).await.client();
    cloud.login("staff").await.expect(201);
    cloud.app.validate(&scoped).await.expect(200);
    let dropped = cloud.login("unknown").await.client();
    cloud.app.validate(&dropped).await.expect(200);
    cloud.scoped(&dropped).await.expect(401);
    cloud.app.assert_dead(&scoped).await;
    cloud.app.assert_dead(&unscoped).await;
}

#[tokio::test]
async fn a_mapped_membership_ends_with_its_lifetime() {
    let cloud = Cloud::new("member", json!({"authorization_ttl": 5})).await;
    let groups = format!("/v3/users/{}/groups", cloud.login("staff").await.client().user_id);
    assert_eq!(
        cloud.app.admin.get(&groups).await.expect(200)["groups"].each("id"),
        [cloud.group_id.as_str()]
    );
    cloud.app.service.store.clock().advance(301);
    assert_eq!(cloud.app.admin.get(&groups).await.expect(200)["groups"], json!([]));
}
