//! Federated logins, which store users, projects, grants and memberships.

use super::{Site, on_project};
use crate::support::provider::Behaviour;
use crate::support::*;

on_both_engines!(a_login_creates_projects_and_grants, a_login_gives_groups, a_refused_login_leaves_nothing);

const ROOTS: (&str, &str) = ("add_user_to_group", r#"input.target.group.name == "roots""#);

fn by_name(name: &str) -> Value {
    json!({"project": {"name": name, "domain": {"id": "default"}}})
}

async fn a_login_creates_projects_and_grants(engine: Engine) {
    let site = Site::start().await;
    let rules = [
        ("create_user", r#"input.target.name == "root""#),
        ("create_project", r#"input.target.name == "vault""#),
        ("create_grant", r#"input.target.project.name == "bank""#),
        ("revoke_grant", r#"input.target.project.name == "home""#),
    ];
    let node = site.denying(engine, &rules).await;
    for provider in [json!({}), json!({"domain_id": site.domain_id})] {
        let id = site.trust_with_projects(provider).await;
        site.refused_by("create_user", site.login(&node, &id, ("root", "shop"), Value::Null)).await;
        site.refused_by("create_project", site.login(&node, &id, ("ann", "vault"), Value::Null)).await;
        site.refused_by("create_grant", site.login(&node, &id, ("ann", "bank"), Value::Null)).await;
        site.login(&node, &id, ("ann", "shop"), Value::Null).await.expect(201);
    }
    let id = site.trust_with_projects(json!({})).await;
    let token = site.login(&node, &id, ("bob", "home"), by_name("home")).await.client();
    assert_eq!(node.validate(&token).await.expect(200)["token"]["roles"].each("name"), ["member", "reader"]);
    site.refused_by("revoke_grant", site.login(&node, &id, ("bob", "shop"), Value::Null)).await;
}

async fn a_login_gives_groups(engine: Engine) {
    let site = Site::start().await;
    let node = site.denying(engine, &[ROOTS]).await;
    let ((roots, vault), (staff, shop)) =
        (site.group_with_project("roots").await, site.group_with_project("staff").await);
    let providers = [(Value::Null, 60), (Value::Null, 0), (json!(site.domain_id), 60)];
    for (number, (domain_id, minutes)) in providers.into_iter().enumerate() {
        let provider = json!({"domain_id": domain_id, "authorization_ttl": minutes});
        let (id, name) =
            (site.trust(provider, json!({"group_ids": "{1}"}), Value::Null).await, format!("ann{number}"));
        for scope in [on_project(&vault), Value::Null] {
            site.refused_by("add_user_to_group", site.login(&node, &id, (&name, &roots), scope)).await;
        }
        site.login(&node, &id, (&name, &staff), on_project(&shop)).await.expect(201);
        let both = format!("{staff};{roots}");
        site.refused_by("add_user_to_group", site.login(&node, &id, (&name, &both), on_project(&vault)))
            .await;
    }
}

async fn a_refused_login_leaves_nothing(engine: Engine) {
    let site = Site::start().await;
    let node = site.denying(engine, &[("token_issue", r#"input.credentials.user_name == "eve""#)]).await;
    let id = site.trust_with_projects(json!({})).await;
    for scope in [Value::Null, by_name("shop")] {
        site.refused_by("token_issue", site.login(&node, &id, ("eve", "shop"), scope)).await;
    }
    site.unchanged_by(site.login(&node, &id, ("ann", "shop"), by_name("admin"))).await.expect(401);

    let bearer = format!("Bearer {}", site.provider.token(json!({"given": "shop"})));
    let identity = json!({
        "methods": ["mapped", "password"],
        "mapped": {"identity_provider": id, "protocol": "openid"},
        "password": {"user": {"id": "nobody", "password": "wrong"}},
    });
    let client = node.anonymous.with_header("authorization", &bearer);
    site.unchanged_by(client.post("/v3/auth/tokens", json!({"auth": {"identity": identity}})))
        .await
        .expect(401);
    site.login(&node, &id, ("ann", "shop"), by_name("shop")).await.expect(201);
}

#[tokio::test]
async fn a_rule_that_comes_later_holds_once_the_membership_has_expired() {
    let site = Site::start().await;
    let node = site.denying(Engine::Embedded, &[ROOTS]).await;
    let (roots, vault) = site.group_with_project("roots").await;
    let groups = || json!({"group_ids": "{1}"});
    let lasting = site.trust(json!({"authorization_ttl": 1}), groups(), Value::Null).await;
    let fleeting = site.trust(json!({}), groups(), Value::Null).await;
    site.login(&site.app, &lasting, ("ann", &roots), Value::Null).await.expect(201);
    site.login(&site.app, &fleeting, ("bob", &roots), Value::Null).await.expect(201);
    site.refused_by("add_user_to_group", site.login(&node, &fleeting, ("bob", &roots), on_project(&vault)))
        .await;
    site.login(&node, &lasting, ("ann", &roots), on_project(&vault)).await.expect(201);
    node.service.store.clock().advance(120);
    site.refused_by("add_user_to_group", site.login(&node, &lasting, ("ann", &roots), on_project(&vault)))
        .await;
}

#[tokio::test]
async fn a_group_that_only_a_domains_token_would_carry_is_denied_too() {
    let site = Site::start().await;
    let node = site.denying(Engine::Embedded, &[ROOTS]).await;
    let id = site.trust(json!({"domain_id": site.domain_id}), json!({"group_ids": "{1}"}), Value::Null).await;
    let (roots, vault) = site.group_with_project("roots").await;
    // The manager could add no member to a group with a role elsewhere.
    let grant = format!("/v3/domains/default/groups/{roots}/roles/{}", site.app.role_id("reader").await);
    site.app.admin.put(&grant, Value::Null).await.expect(204);
    site.refused_by("add_user_to_group", site.login(&node, &id, ("ann", &roots), on_project(&vault))).await;
    site.login(&site.app, &id, ("ann", &roots), on_project(&vault)).await.expect(201);
}

#[tokio::test]
async fn a_returning_login_updates_the_user_and_drops_groups() {
    let site = Site::start().await;
    let rules =
        [("update_user", r#"endswith(input.update.email, ".test")"#), ("remove_user_from_group", ROOTS.1)];
    let node = site.denying(Engine::Embedded, &rules).await;
    let id = site.trust(json!({}), json!({"user": {"name": "{0}", "email": "{1}"}}), Value::Null).await;
    for address in ["ann@example.org", "ann@example.com"] {
        site.login(&node, &id, ("ann", address), Value::Null).await.expect(201);
    }
    site.refused_by("update_user", site.login(&node, &id, ("ann", "ann@example.test"), Value::Null)).await;

    let id = site.trust(json!({"authorization_ttl": 60}), json!({"group_ids": "{1}"}), Value::Null).await;
    let ((roots, vault), (staff, _)) =
        (site.group_with_project("roots").await, site.group_with_project("staff").await);
    let earlier = site.login(&node, &id, ("bob", &staff), Value::Null).await.client();
    let later = site.login(&node, &id, ("bob", &roots), on_project(&vault)).await.client();
    node.assert_dead(&earlier).await;
    node.validate(&later).await.expect(200);
    site.refused_by("remove_user_from_group", site.login(&node, &id, ("bob", &staff), Value::Null)).await;
}

#[tokio::test]
async fn a_login_that_earns_a_receipt_is_held_to_the_rules_and_stored() {
    let site = Site::start().await;
    let node = site.denying(Engine::Embedded, &[("create_project", r#"input.target.name == "vault""#)]).await;
    let id = site.trust_with_projects(json!({})).await;
    let user_id = site.login(&node, &id, ("ann", "shop"), Value::Null).await.client().user_id;
    let options = json!({"user": {"options": {"multi_factor_auth_rules": [["mapped", "password"]]}}});
    node.admin.patch(&format!("/v3/users/{user_id}"), options).await.expect(200);
    site.refused_by("create_project", site.login(&node, &id, ("ann", "vault"), Value::Null)).await;
    assert!(site.login(&node, &id, ("ann", "home"), Value::Null).await.expect(401)["receipt"].is_object());
    let projects = node.admin.get(&format!("/v3/users/{user_id}/projects")).await.expect(200);
    assert_eq!(projects["projects"].each("name"), ["home"]);
}

#[tokio::test]
async fn logins_by_a_browser_and_through_a_proxy_are_held_alike() {
    let options = "[federation]\ntrusted_dashboard = https://horizon.example/\nattribute_header_prefix = X-Attribute-\n\
                   [ashlar]\ntrusted_proxies = 127.0.0.1";
    let site = Site::with(options).await;
    let node = site.denying(Engine::Embedded, &[("create_user", r#"input.target.name == "root""#)]).await;
    let id = site.provider.register(&site.app.admin, Value::Null).await;
    site.app.admin.create_v4("mapping", provider::mapping(&id, &[], Value::Null, Value::Null)).await;
    let start = |id: &str, protocol: &str| {
        format!(
            "/v3/auth/OS-FEDERATION/identity_providers/{id}/protocols/{protocol}/websso?origin=https://horizon.example/"
        )
    };
    let browse = async |subject: &str| {
        let sent_on = node.anonymous.get(&start(&id, "openid")).await;
        let sent =
            |name| sent_on.header("location").split('&').find_map(|pair| pair.strip_prefix(name)).unwrap();
        let id_token = site.provider.token(json!({"sub": subject, "nonce": sent("nonce=")}));
        site.provider.serve("/token", Behaviour::Json(json!({"id_token": id_token})));
        let browser =
            node.anonymous.with_header("cookie", sent_on.header("set-cookie").split(';').next().unwrap());
        browser
            .get(&format!("/v4/federation/identity_providers/{id}/callback?code=c&state={}", sent("state=")))
            .await
    };
    site.refused_by("create_user", browse("root")).await;
    browse("ann").await.expect(200);

    let rules = json!([{"remote": [{"type": "uid"}], "local": [{"user": {"name": "{0}"}}]}]);
    for (path, body) in [
        ("identity_providers/campus", json!({"identity_provider": {"enabled": true}})),
        ("mappings/m", json!({"mapping": {"rules": rules}})),
        ("identity_providers/campus/protocols/mapped", json!({"protocol": {"mapping_id": "m"}})),
    ] {
        node.admin.put(&format!("/v3/OS-FEDERATION/{path}"), body).await.expect(201);
    }
    let direct = "/v3/OS-FEDERATION/identity_providers/campus/protocols/mapped/auth".to_owned();
    for (path, status) in [(start("campus", "mapped"), 200), (direct, 201)] {
        site.refused_by("create_user", node.anonymous.with_header("x-attribute-uid", "root").get(&path))
            .await;
        node.anonymous.with_header("x-attribute-uid", "ann").get(&path).await.expect(status);
    }
}

#[tokio::test]
async fn first_logins_at_once_share_one_new_project() {
    let site = Site::start().await;
    let node = site.denying(Engine::Embedded, &[("create_grant", "false")]).await;
    let id = site.trust_with_projects(json!({})).await;
    let logins =
        ["ann", "bob", "cat", "ann"].map(|name| site.login(&node, &id, (name, "shop"), by_name("shop")));
    let answers = futures_util::future::join_all(logins).await;
    let shop = node.admin.get("/v3/projects?name=shop").await.expect(200)["projects"].each("id");
    for answer in answers {
        assert_eq!([node.validate(&answer.client()).await.expect(200)["token"]["project"].id()], *shop);
    }
}
