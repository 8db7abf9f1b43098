//! What a manager or a SCIM key may change of a user or group.

use super::{CHOSEN, Tenant, assert_refused, identity, scope};
use crate::support::provider::mapping;
use crate::support::*;

on_both_engines!(a_user_who_holds_more_is_not_taken_over, a_group_that_holds_more_is_not_joined);

const HOLDS_MORE: &str = "a role outside the domain, or one that its manager cannot grant";

async fn a_user_who_holds_more_is_not_taken_over(engine: Engine) {
    let tenant = Tenant::with("").await;
    let node = tenant.app.governed(engine, &[]).await;
    let (manager, key) = (tenant.manager.on(&node), tenant.key.on(&node));
    let takeovers = async |id: &str| {
        let (resource, name) = (format!("Users/{id}"), format!("new-{id}"));
        let whole = json!({
            "schemas": ["urn:ietf:params:scim:schemas:core:2.0:User"],
            "userName": manager.get(&format!("/v3/users/{id}")).await.expect(200)["user"]["name"],
            "password": CHOSEN,
        });
        [
            key.put(&format!("/scim/v2/{}/{resource}", tenant.domain_id), whole).await,
            tenant.scim_patch(&key, &resource, "replace", "password", json!(CHOSEN)).await,
            tenant.scim_patch(&manager, &resource, "replace", "password", json!(CHOSEN)).await,
            tenant.scim_patch(&key, &resource, "replace", "userName", json!(name)).await,
            tenant.patch_user(&manager, id, json!({"password": CHOSEN})).await,
            tenant.patch_user(&manager, id, json!({"name": id})).await,
            tenant.patch_user(&manager, id, json!({"options": {"multi_factor_auth_enabled": false}})).await,
        ]
    };
    let mut privileged = Vec::new();
    for (role, on) in tenant.privileges() {
        privileged.push(tenant.user_holding(role, &on).await);
    }
    let (member, trustee) =
        (tenant.app.user(&tenant.domain_id).await, tenant.app.user(&tenant.domain_id).await);
    let group = tenant.group_holding("member", &tenant.outside()).await;
    tenant.app.admin.put(&format!("/v3/groups/{group}/users/{member}"), Value::Null).await.expect(204);
    let lender = lending::Lender::new(&tenant.app).await;
    lender.trust(json!({"trustee_user_id": trustee})).await;
    privileged.extend([member, trustee]);

    for id in &privileged {
        takeovers(id).await.iter().for_each(|answer| assert_refused(answer, 403, HOLDS_MORE));
        tenant.app.login_with(id, CHOSEN).await.expect(401);
        tenant.patch_user(&manager, id, json!({"email": "a@example.org"})).await.expect(200);
        tenant.scim_patch(&key, &format!("Users/{id}"), "replace", "active", json!(false)).await.expect(200);
    }
    tenant.patch_user(&node.admin, &privileged[0], json!({"password": CHOSEN})).await.expect(200);
    manager.delete(&format!("/v3/users/{}", privileged[0])).await.expect(204);

    let ordinary = tenant.user_holding("manager", &tenant.inside()).await;
    takeovers(&ordinary).await.iter().for_each(|answer| drop(answer.expect(200)));
    tenant.next_second();
    tenant.app.login_with(&ordinary, CHOSEN).await.expect(201);
}

async fn a_group_that_holds_more_is_not_joined(engine: Engine) {
    let tenant = Tenant::with("").await;
    let node = tenant.app.governed(engine, &[]).await;
    let (manager, key) = (tenant.manager.on(&node), tenant.key.on(&node));
    let user = tenant.app.user(&tenant.domain_id).await;
    let attempts = async |id: &str| {
        let resource = format!("Groups/{id}");
        [
            tenant.scim_patch(&key, &resource, "add", "members", json!([{"value": user}])).await,
            manager.put(&format!("/v3/groups/{id}/users/{user}"), Value::Null).await,
            tenant.scim_patch(&key, &resource, "replace", "displayName", json!(format!("new-{id}"))).await,
            manager.patch(&format!("/v3/groups/{id}"), json!({"group": {"name": id}})).await,
        ]
    };
    for (role, on) in tenant.privileges() {
        let id = tenant.group_holding(role, &on).await;
        attempts(&id).await.iter().for_each(|answer| assert_refused(answer, 403, HOLDS_MORE));
        tenant.app.login(&user, &on).await.expect(401);

        let (path, resource) = (format!("/v3/groups/{id}"), format!("Groups/{id}"));
        node.admin.put(&format!("{path}/users/{user}"), Value::Null).await.expect(204);
        manager.patch(&path, json!({"group": {"description": "ours"}})).await.expect(200);
        tenant.scim_patch(&key, &resource, "replace", "externalId", json!("7")).await.expect(200);
        tenant.scim_patch(&key, &resource, "remove", "members", json!([{"value": user}])).await.expect(200);
        tenant.next_second();
    }
    let ordinary = tenant.group_holding("member", &tenant.inside()).await;
    assert_eq!(attempts(&ordinary).await.map(|answer| answer.status), [200, 204, 200, 200]);
    tenant.app.login(&user, &tenant.inside()).await.expect(201);
}

#[tokio::test]
async fn a_manager_claims_only_the_subjects_of_their_own_provider() {
    let tenant = Tenant::with("").await;
    let Tenant { app, manager, domain_id, .. } = &tenant;
    let (global, own) = (tenant.register(&app.admin).await, tenant.register(manager).await);
    // The global provider's people become users of the manager's domain.
    let local = json!({"user": {"name": "{0}", "domain": {"id": domain_id}}});
    app.admin.create_v4("mapping", mapping(&global, &[], local, Value::Null)).await;
    manager.create_v4("mapping", mapping(&own, &[], Value::Null, Value::Null)).await;
    let login = async |idp_id: &str, subject: &str| {
        tenant.jwt_login(idp_id, "openid", json!({"sub": subject}), "").await.client().user_id
    };
    let shadow = login(&global, "ann").await;
    login(&own, "bob").await;

    let (user, claim) = (app.user(domain_id).await, identity(&global, "openid", "zoe"));
    let new = json!({"user": {"name": "zoe", "domain_id": domain_id, "federated": claim}});
    assert_eq!(manager.post("/v3/users", new).await.refused(), ["federated"]);
    assert_eq!(tenant.patch_user(manager, &user, json!({"federated": claim})).await.refused(), ["federated"]);
    assert_ne!(login(&global, "zoe").await, user);

    let (password, own_claim) =
        (json!({"password": CHOSEN}), json!({"federated": identity(&own, "openid", "eve")}));
    assert_eq!(tenant.patch_user(manager, &shadow, password.clone()).await.refused(), ["password"]);
    assert_eq!(tenant.patch_user(manager, &shadow, own_claim.clone()).await.refused(), ["federated"]);

    tenant.patch_user(manager, &user, own_claim).await.expect(200);
    assert_eq!(login(&own, "eve").await, user);
    tenant.patch_user(manager, &user, password).await.expect(200);
    tenant
        .patch_user(&app.admin, &user, json!({"federated": identity(&global, "openid", "kim")}))
        .await
        .expect(200);
}

#[tokio::test]
async fn a_manager_who_holds_more_changes_their_own_password_but_not_through_a_mapping() {
    let tenant = Tenant::with("").await;
    let (idp_id, on) = (tenant.register(&tenant.manager).await, format!("domains/{}", tenant.domain_id));
    tenant.map_local_users(&idp_id).await;
    let id = tenant.user_holding("manager", &on).await;
    tenant.app.grant(&id, "member", &tenant.outside()).await;
    let mapped = tenant.jwt_login(&idp_id, "local", json!({"sub": id}), &on).await.client();
    assert_eq!(tenant.patch_user(&mapped, &id, json!({"password": CHOSEN})).await.refused(), ["password"]);
    let own = tenant.app.login(&id, &on).await.client();
    tenant.patch_user(&own, &id, json!({"password": CHOSEN})).await.expect(200);
}

#[tokio::test]
async fn a_deployment_can_have_keystones_rules_back() {
    let tenant = Tenant::with("").await;
    let empty = "package domain_reach\n\nuser_violations := set()\n\ngroup_violations := set()\n";
    let node = tenant.app.governed(Engine::Embedded, &[("domain_reach.rego", empty)]).await;
    let id = tenant.user_holding("admin", &tenant.outside()).await;
    tenant.patch_user(&tenant.manager.on(&node), &id, json!({"password": CHOSEN})).await.expect(200);
    tenant.next_second();
    let unscoped = tenant.app.login_with(&id, CHOSEN).await.client();
    unscoped.exchange(scope(&tenant.outside())).await.expect(201);
}

#[tokio::test]
async fn a_write_makes_no_more_statements_for_more_holdings() {
    let tenant = Tenant::with("").await;
    let node = tenant.app.node("[ashlar]\ncache_entries = 0").await;
    let (id, mut counts) = (tenant.app.user(&tenant.domain_id).await, Vec::new());
    for more in [1, 5] {
        for _ in 0..more {
            let on = format!("projects/{}", tenant.app.project(&tenant.domain_id).await);
            let path = format!("/v3/groups/{}/users/{id}", tenant.group_holding("member", &on).await);
            tenant.app.admin.put(&path, Value::Null).await.expect(204);
        }
        let before = node.service.store.statement_count();
        tenant
            .patch_user(&tenant.manager.on(&node), &id, json!({"description": more.to_string()}))
            .await
            .expect(200);
        counts.push(node.service.store.statement_count() - before);
    }
    // A node may also read the change counter once or twice.
    assert!(counts[1] <= counts[0] + 3, "{counts:?}");
}
