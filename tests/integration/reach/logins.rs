//! Logins through a domain's providers and mappings, and what their tokens can be turned into.

use super::{MAPPINGS, Tenant, assert_refused, scope};
use crate::support::lending::Lender;
use crate::support::provider::mapping;
use crate::support::*;

const OUTSIDE: &str = "only scopes within that domain";

#[tokio::test]
async fn a_domains_mapping_gives_no_scope_outside_the_domain() {
    for format in ["fernet", "jws"] {
        let tenant = Tenant::with(&format!("[token]\nprovider = {format}")).await;
        let (app, inside) = (&tenant.app, tenant.inside());
        for idp_id in [tenant.register(&tenant.manager).await, tenant.register(&app.admin).await] {
            tenant.map_local_users(&idp_id).await;
            let shadows = mapping(&idp_id, &[], Value::Null, json!({"name": "shadow"}));
            tenant.manager.create_v4("mapping", shadows).await;
            let local = app.user(&tenant.domain_id).await;
            for (name, claims) in [("local", json!({"sub": local})), ("shadow", json!({"sub": idp_id}))] {
                let unscoped = tenant.jwt_login(&idp_id, name, claims.clone(), "").await.client();
                app.grant(&unscoped.user_id, "member", &inside).await;
                for (role, on) in &tenant.privileges()[2..4] {
                    app.grant(&unscoped.user_id, role, on).await;
                    assert_refused(&tenant.jwt_login(&idp_id, name, claims.clone(), on).await, 401, OUTSIDE);
                    assert_refused(&unscoped.exchange(scope(on)).await, 401, OUTSIDE);
                    let scoped = unscoped.exchange(scope(&inside)).await.client();
                    assert_refused(&scoped.exchange(scope(on)).await, 401, OUTSIDE);
                }
                let listed = unscoped.get("/v3/auth/projects").await.expect(200);
                assert_eq!(listed["projects"].each("id"), [&*tenant.project_id]);
                // What an admin grants later does not reach the tokens that are out already.
                let scoped = tenant.jwt_login(&idp_id, name, claims, &inside).await.client();
                app.grant(&unscoped.user_id, "reader", "system").await;
                assert_refused(&unscoped.exchange(scope("system")).await, 401, OUTSIDE);
                app.grant(&unscoped.user_id, "admin", &inside).await;
                app.assert_dead(&scoped).await;
            }
            app.login(&local, &tenant.outside()).await.expect(201);
        }
    }
}

#[tokio::test]
async fn a_local_user_gets_an_ordinary_token_on_a_default_project_within_the_domain() {
    let tenant = Tenant::with("").await;
    let idp_id = tenant.register(&tenant.manager).await;
    tenant.map_local_users(&idp_id).await;
    let id = tenant.user_holding("member", &tenant.inside()).await;
    tenant.app.grant(&id, "member", &tenant.outside()).await;
    for (default, given) in
        [(&tenant.project_id, json!(tenant.project_id)), (&tenant.foreign_project_id, Value::Null)]
    {
        tenant.patch_user(&tenant.manager, &id, json!({"default_project_id": default})).await.expect(200);
        let token =
            tenant.jwt_login(&idp_id, "local", json!({"sub": id}), "").await.expect(201)["token"].take();
        assert_eq!((&token["project"]["id"], token["user"].get("OS-FEDERATION")), (&given, None));
    }
}

#[tokio::test]
async fn a_domains_mapping_gives_only_roles_that_the_policy_lets_the_manager_grant() {
    let tenant = Tenant::with("").await;
    let idp_id = tenant.register(&tenant.manager).await;
    tenant.map_local_users(&idp_id).await;
    let id = tenant.user_holding("auditor", &tenant.inside()).await;
    let unscoped = tenant.jwt_login(&idp_id, "local", json!({"sub": id}), "").await.client();
    assert_refused(&unscoped.exchange(scope(&tenant.inside())).await, 403, "as its manager cannot");
    let auditors = "package identity.create_grant\nallow if input.target.role.name == \"auditor\"";
    let node = tenant.app.governed(Engine::Embedded, &[("grant/create_grant.rego", auditors)]).await;
    unscoped.on(&node).exchange(scope(&tenant.inside())).await.expect(201);
}

#[tokio::test]
async fn a_confined_token_makes_and_reads_no_credential_for_another_project() {
    let tenant = Tenant::with("").await;
    let (app, idp_id) = (&tenant.app, tenant.register(&tenant.manager).await);
    tenant.map_local_users(&idp_id).await;
    let id = tenant.user_holding("member", &tenant.inside()).await;
    app.grant(&id, "member", &tenant.outside()).await;
    let confined = tenant.jwt_login(&idp_id, "local", json!({"sub": id}), &tenant.inside()).await.client();
    let owner = app.login(&id, &tenant.inside()).await.client();
    let pairs = format!("/v3/users/{id}/credentials/OS-EC2");
    let anyone = "package identity.authorize_request_token\nallow := true";
    let node = app.governed(Engine::Embedded, &[("oauth1.rego", anyone)]).await;
    let lend = async |caller: &Client, project_id: &str| {
        let trustee_id = tenant.manager.user_id.clone();
        let lender = Lender { app, project_id: project_id.to_owned(), owner: caller.clone(), trustee_id };
        let blob = json!({"access": ashlar_model::new_id(), "secret": "s"}).to_string();
        let credential = json!({"type": "ec2", "user_id": id, "project_id": project_id, "blob": blob});
        let request = lender.request_token(&lender.consumer().await).await;
        [
            lender.try_trust(caller, json!({"roles": [{"name": "member"}]})).await.status,
            caller.post(&pairs, json!({"tenant_id": project_id})).await.status,
            caller.post("/v3/credentials", json!({"credential": credential})).await.status,
            lender.authorize(&caller.on(&node), &request, "member").await.status,
        ]
    };
    assert_eq!(lend(&confined, &tenant.foreign_project_id).await, [403; 4]);
    assert_eq!(lend(&confined, &tenant.project_id).await, [201, 201, 201, 200]);
    assert_eq!(lend(&owner, &tenant.foreign_project_id).await, [201, 201, 201, 200]);
    let totp =
        json!({"credential": {"type": "totp", "user_id": id, "project_id": tenant.project_id, "blob": "AA"}});
    confined.post("/v3/credentials", totp.clone()).await.expect(403);
    let stored = owner.post("/v3/credentials", totp).await.expect(201);
    confined.get(&format!("/v3/credentials/{}", stored["credential"].id())).await.expect(403);
    for (path, attribute) in [("/v3/credentials", "project_id"), (&pairs, "tenant_id")] {
        assert_eq!(
            confined.get(path).await.expect(200)["credentials"].each(attribute),
            [&*tenant.project_id; 2]
        );
    }

    for (on, project_id, status) in
        [(tenant.outside(), &tenant.foreign_project_id, 401), (tenant.inside(), &tenant.project_id, 201)]
    {
        let owner = app.persona("member", &on).await;
        let lender = Lender { app, project_id: project_id.clone(), owner, trustee_id: id.clone() };
        let trust = lender.trust(json!({"roles": [{"name": "member"}]})).await;
        confined.exchange(json!({"OS-TRUST:trust": {"id": trust["id"]}})).await.expect(status);
        lender.trust_login(&trust).await.expect(201);
    }
}

#[tokio::test]
async fn a_domains_mapping_stores_no_membership_that_the_manager_could_not_add() {
    let tenant = Tenant::with("[federation]\ndefault_authorization_ttl = 60").await;
    let idp_id = tenant.register(&tenant.manager).await;
    let rules = mapping(&idp_id, &["group"], json!({"group_ids": "{1}"}), Value::Null);
    tenant.manager.create_v4("mapping", rules).await;
    for (on, status) in [(tenant.outside(), 404), (tenant.inside(), 204)] {
        let group = tenant.group_holding("member", &on).await;
        let user = tenant.jwt_login(&idp_id, "openid", json!({"group": group}), "").await.client();
        tenant.app.admin.get(&format!("/v3/groups/{group}/users/{}", user.user_id)).await.expect(status);
    }
}

#[tokio::test]
async fn deleting_an_adopted_provider_does_not_free_its_tokens() {
    let tenant = Tenant::with("").await;
    let (admin, domain_id) = (&tenant.app.admin, &tenant.domain_id);
    let twin = json!({"identity_provider": {"enabled": true, "domain_id": domain_id}});
    admin.put("/v3/OS-FEDERATION/identity_providers/corp", twin).await.expect(201);
    let fields = json!({"id": "corp", "domain_id": domain_id, "jwks": tenant.provider.key_set()});
    tenant.provider.register(admin, fields).await;
    tenant.manager.create_v4("mapping", mapping("corp", &[], Value::Null, Value::Null)).await;
    let user = tenant.jwt_login("corp", "openid", Value::Null, "").await.client();
    tenant.manager.delete("/v4/federation/identity_providers/corp").await.expect(204);
    tenant.app.assert_dead(&user).await;
}

#[tokio::test]
async fn one_domains_mapping_does_not_break_anothers_login() {
    let tenant = Tenant::with("").await;
    let (idp_id, elsewhere) =
        (tenant.register(&tenant.app.admin).await, tenant.register(&tenant.app.admin).await);
    let named = |idp_id: &str, name: &str| mapping(idp_id, &[], Value::Null, json!({"name": name}));
    let own = tenant.manager.create_v4("mapping", named(&idp_id, "staff")).await;
    let rival = tenant.app.persona("manager", &format!("domains/{}", tenant.foreign_domain_id)).await;
    assert_refused(
        &rival.post(MAPPINGS, json!({"mapping": named(&idp_id, "staff")})).await,
        409,
        "Another domain",
    );
    for (stored, change) in [
        (named(&idp_id, own.id()), json!({"name": "staff"})),
        (named(&elsewhere, "staff"), json!({"idp_id": idp_id})),
    ] {
        let path = format!("{MAPPINGS}/{}", rival.create_v4("mapping", stored).await.id());
        rival.patch(&path, json!({"mapping": change})).await.expect(409);
    }
    for name in ["staff", own.id()] {
        let token = tenant.jwt_login(&idp_id, name, Value::Null, "").await.expect(201);
        assert_eq!(token["token"]["user"]["domain"].id(), tenant.domain_id);
    }
}

#[tokio::test]
async fn the_policy_and_the_token_get_the_method_that_was_used() {
    let tenant = Tenant::with("[auth]\nmethods = password,token,mapped,x509").await;
    let idp_id = tenant.register(&tenant.app.admin).await;
    tenant.app.admin.create_v4("mapping", mapping(&idp_id, &[], Value::Null, Value::Null)).await;
    let rule = r#"package identity.token_issue
        deny contains {"field": "methods", "msg": "Use your certificate."} if {
            input.credentials.user_name == "ann"
            not "x509" in input.credentials.methods
        }"#;
    let node = tenant.app.governed(Engine::Embedded, &[("certificates.rego", rule)]).await;
    for method in ["mapped", "x509"] {
        let login = async |subject: &str| {
            let bearer = format!("Bearer {}", tenant.provider.token(json!({"sub": subject})));
            let block = json!({"identity_provider": idp_id, "protocol": "openid"});
            node.anonymous.with_header("authorization", &bearer).login(method, block, Value::Null).await
        };
        assert_eq!(login("ann").await.refused(), ["methods"]);
        assert_eq!(login("bob").await.expect(201)["token"]["methods"], json!(["mapped"]));
    }
}

#[tokio::test]
async fn a_domains_mapping_neither_drops_nor_renews_a_membership_in_another_domain() {
    let tenant = Tenant::with("[federation]\ndefault_authorization_ttl = 10").await;
    let (app, idp_id) = (&tenant.app, tenant.register(&tenant.app.admin).await);
    let group =
        app.admin.create("group", json!({"name": "staff", "domain_id": tenant.foreign_domain_id})).await;
    let local =
        json!({"user": {"name": "{0}", "domain": {"id": tenant.domain_id}}, "group": {"id": group.id()}});
    app.admin.create_v4("mapping", mapping(&idp_id, &[], local, json!({"name": "global"}))).await;
    let own = app.admin.create("group", json!({"name": "own", "domain_id": tenant.domain_id})).await;
    let local = json!({"group": {"id": own.id()}});
    tenant.manager.create_v4("mapping", mapping(&idp_id, &[], local, json!({"name": "own"}))).await;
    let login = async |name| tenant.jwt_login(&idp_id, name, json!({"sub": "boss"}), "").await.client();
    let boss = login("global").await;
    let groups = async || {
        let mut names =
            app.admin.get(&format!("/v3/users/{}/groups", boss.user_id)).await.expect(200)["groups"]
                .each("name");
        names.sort();
        names
    };
    for expected in [&["own", "staff"][..], &["own"]] {
        app.service.store.clock().advance(6 * 60);
        assert_eq!(login("own").await.user_id, boss.user_id);
        assert_eq!(groups().await, expected);
        app.validate(&boss).await.expect(200);
    }
}
