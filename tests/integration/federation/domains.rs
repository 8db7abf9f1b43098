//! What a domain's manager can and cannot bring about.

use super::{assert_refused, trust};
use crate::support::provider::{ALLOW_LOOPBACK, Provider, mapping};
use crate::support::*;

on_both_engines!(
    a_domain_sees_and_writes_what_is_its_own,
    a_mapping_grants_what_the_policy_lets_a_manager_grant
);

const MAPPINGS: &str = "/v4/federation/mappings";

async fn cloud() -> (App, Provider, String, Client) {
    let app = App::with(ALLOW_LOOPBACK).await;
    let domain_id = app.domain().await;
    let manager = app.persona("manager", &format!("domains/{domain_id}")).await;
    (app, Provider::start().await, domain_id, manager)
}

async fn a_domain_sees_and_writes_what_is_its_own(engine: Engine) {
    let (app, provider, domain_id, manager) = cloud().await;
    let node = app.governed(engine, &[]).await;
    let (manager, reader) =
        (manager.on(&node), app.persona("reader", &format!("domains/{domain_id}")).await.on(&node));
    let shared = provider.register(&app.admin, Value::Null).await;
    let mut paths = Vec::new();
    for (name, owner) in [("own", json!(domain_id)), ("global", Value::Null), ("foreign", json!("default"))] {
        let fields = mapping(&shared, &[], Value::Null, json!({"name": name, "domain_id": owner}));
        paths.push(format!("{MAPPINGS}/{}", app.admin.create_v4("mapping", fields).await.id()));
    }
    let [own, global, foreign] = &paths[..] else { panic!() };
    assert_eq!(reader.get(MAPPINGS).await.expect(200)["mappings"].each("name"), ["global", "own"]);
    reader.get(global).await.expect(200);
    reader.get(foreign).await.refused();

    let rename = json!({"mapping": {"name": "new"}});
    assert_eq!(manager.patch(foreign, rename.clone()).await.refused(), ["domain_id"]);
    assert_eq!(manager.patch(global, rename.clone()).await.refused(), ["role"]);
    assert_eq!(reader.patch(own, rename.clone()).await.refused(), ["role"]);
    assert_eq!(manager.patch(own, json!({"mapping": {"domain_id": null}})).await.refused(), ["domain_id"]);
    let theirs = provider.register(&app.admin, json!({"domain_id": "default"})).await;
    assert_eq!(manager.patch(own, json!({"mapping": {"idp_id": theirs}})).await.refused(), ["idp_id"]);
    let chosen = json!({"identity_provider": {"id": "corp", "name": "corp", "issuer": provider.issuer}});
    assert_eq!(manager.post("/v4/federation/identity_providers", chosen).await.refused(), ["id"]);
    manager.patch(own, rename).await.expect(200);
    manager.delete(own).await.expect(204);
}

async fn a_mapping_grants_what_the_policy_lets_a_manager_grant(engine: Engine) {
    let (app, provider, _, manager) = cloud().await;
    app.admin.create("role", json!({"name": "auditor"})).await;
    let id = provider.register(&manager, Value::Null).await;
    let giving = |role| {
        mapping(&id, &["role"], json!({"projects": [{"name": "p", "roles": [{"name": role}]}]}), Value::Null)
    };
    assert_refused(
        &manager.post(MAPPINGS, json!({"mapping": giving("admin")})).await,
        403,
        "as its manager cannot",
    );
    manager.create_v4("mapping", giving("{1}")).await;
    let token = |role| provider.token(json!({"role": role}));
    for role in ["admin", "auditor"] {
        assert_refused(&app.bearer_login(&id, "openid", &token(role)).await, 403, "as its manager cannot");
    }
    assert_eq!(app.admin.get("/v3/projects?name=p").await.expect(200)["projects"], json!([]));
    app.bearer_login(&id, "openid", &token("member")).await.expect(201);

    let auditors = "package identity.create_grant\nallow if input.target.role.name == \"auditor\"";
    let node = app.governed(engine, &[("grant/create_grant.rego", auditors)]).await;
    node.bearer_login(&id, "openid", &token("auditor")).await.expect(201);
}

#[tokio::test]
async fn a_mapping_reaches_nothing_outside_its_domain() {
    let (app, provider, domain_id, manager) = cloud().await;
    let id = provider.register(&manager, Value::Null).await;
    let group =
        async |domain_id: &str| app.admin.create("group", json!({"name": "g", "domain_id": domain_id})).await;
    let (own_group, foreign_group) = (group(&domain_id).await, group("default").await);
    let (own_user, in_domain) = (app.user(&domain_id).await, json!({"id": "{1}"}));
    let domains = (domain_id.as_str(), "default");
    let cases = [
        (json!({"user": {"name": "{0}", "domain": in_domain}}), domains),
        (json!({"group": {"name": "g", "domain": in_domain}}), domains),
        (
            json!({"projects": [{"name": "admin", "roles": [{"name": "member"}], "domain": in_domain}]}),
            domains,
        ),
        (json!({"group_ids": "{1}"}), (own_group.id(), foreign_group.id())),
        (json!({"user": {"id": "{1}", "type": "local"}}), (&own_user, &app.admin.user_id)),
    ];
    for (local, (inside, outside)) in cases {
        let rules = mapping(&id, &["named"], local, json!({"schema_version": "2.0"}));
        let stored = manager.create_v4("mapping", rules).await;
        let login =
            async |named| app.bearer_login(&id, stored.id(), &provider.token(json!({"named": named}))).await;
        assert_refused(&login(outside).await, 401, "not within its domain");
        assert_eq!(login(inside).await.expect(201)["token"]["user"]["domain"].id(), domain_id);
    }
    let fixed = mapping(&id, &[], json!({"group": {"id": foreign_group.id()}}), Value::Null);
    assert_refused(
        &manager.post(MAPPINGS, json!({"mapping": fixed})).await,
        400,
        "not within the mapping's domain",
    );
}

#[tokio::test]
async fn a_mapping_logs_in_a_local_user_unless_that_user_is_an_admin() {
    let (app, provider, domain_id, manager) = cloud().await;
    let id = provider.register(&manager, Value::Null).await;
    manager
        .create_v4(
            "mapping",
            mapping(&id, &[], json!({"user": {"name": "{0}", "type": "local"}}), Value::Null),
        )
        .await;
    let token = provider.token(Value::Null);
    app.bearer_login(&id, "openid", &token).await.expect(401);
    let ann = manager.create("user", json!({"name": "ann", "domain_id": domain_id})).await;
    assert_eq!(app.bearer_login(&id, "openid", &token).await.client().user_id, ann.id());
    app.grant(ann.id(), "admin", &format!("domains/{domain_id}")).await;
    assert_refused(&app.bearer_login(&id, "openid", &token).await, 403, "holds admin");
}

#[tokio::test]
async fn a_domains_mapping_cannot_take_over_a_shared_providers_logins() {
    let (app, provider, domain_id, manager) = cloud().await;
    let id = trust(&app.admin, &provider, Value::Null).await;
    let own = manager.create_v4("mapping", mapping(&id, &[], Value::Null, json!({"name": "openid"}))).await;
    for (protocol, domain) in [(own.id(), domain_id.as_str()), ("openid", "default")] {
        let answer = app.bearer_login(&id, protocol, &provider.token(Value::Null)).await;
        assert_eq!(answer.expect(201)["token"]["user"]["domain"].id(), domain);
    }
}

#[tokio::test]
async fn the_client_secret_is_encrypted_and_goes_with_its_domain() {
    let (app, provider, domain_id, manager) = cloud().await;
    let id = trust(&manager, &provider, json!({"client_secret": "marker"})).await;
    let path = format!("/v4/federation/identity_providers/{id}");
    let updated = manager.patch(&path, json!({"identity_provider": {"description": "ours"}})).await;
    for answer in [updated, manager.get(&path).await, manager.get("/v4/federation/identity_providers").await]
    {
        assert!(answer.text.contains("ours") && !answer.text.contains("secret"), "{}", answer.text);
    }
    let tables = app.dump().await;
    assert!(!format!("{tables:?}").contains("marker"));
    let keys = app.service.auth.credential_keys();
    let mut cells = tables["ashlar_identity_provider"].iter().flatten().flatten();
    assert!(cells.any(|cell| keys.decrypt(cell).is_ok_and(|plain| plain == "marker")));

    let domain = format!("/v3/domains/{domain_id}");
    app.admin.patch(&domain, json!({"domain": {"enabled": false}})).await.expect(200);
    app.admin.delete(&domain).await.expect(204);
    let tables = app.dump().await;
    assert!(
        ["ashlar_identity_provider", "ashlar_mapping", "identity_provider"]
            .iter()
            .all(|name| !tables.contains_key(*name))
    );
}

#[tokio::test]
async fn a_provisioned_user_is_found_by_external_id_and_stays_with_one_provider() {
    let (app, provider, domain_id, manager) = cloud().await;
    let ann = manager.create("user", json!({"name": "ann", "domain_id": domain_id})).await;
    let profile = &ashlar_model::Object::from_iter([("externalId".to_owned(), json!("corp|7"))]);
    let user = &serde_json::from_value::<ashlar_model::User>(ann.clone()).unwrap();
    app.service.store.write(|tx| async move { tx.save_profile(user, profile).await }).await.unwrap();
    let (first, second) =
        (trust(&manager, &provider, Value::Null).await, trust(&manager, &provider, Value::Null).await);
    let token = provider.token(json!({"sub": "corp|7"}));
    for _ in 0..2 {
        let user = app.bearer_login(&first, "openid", &token).await.expect(201)["token"]["user"].take();
        assert_eq!((user.id(), &user["name"]), (ann.id(), &ann["name"]));
    }
    assert_ne!(app.bearer_login(&second, "openid", &token).await.client().user_id, ann.id());
    app.admin.delete(&format!("/v4/federation/identity_providers/{first}")).await.expect(204);
    app.admin.get(&format!("/v3/users/{}", ann.id())).await.expect(200);
}
