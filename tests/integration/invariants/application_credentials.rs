use crate::support::lending::Lender;
use crate::support::{App, Ids, Value, json};

const METHOD: &str = "application_credential";

/// CVE-2026-42998
#[tokio::test]
async fn the_token_is_the_owners_whoever_the_login_names() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let credential = lender.application_credential(json!({})).await;
    for user in [json!({"id": app.admin.user_id}), json!({"name": "admin", "domain": {"id": "default"}})] {
        let block = json!({"id": credential["id"], "secret": credential["secret"], "user": user});
        assert_eq!(
            app.anonymous.login(METHOD, block, Value::Null).await.client().user_id,
            lender.owner.user_id
        );
        let by_name = json!({"name": credential["name"], "secret": credential["secret"], "user": user});
        app.anonymous.login(METHOD, by_name, Value::Null).await.expect(401);
    }
}

/// CVE-2026-80184
#[tokio::test]
async fn the_scope_and_the_roles_are_the_credentials() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let credential = lender.application_credential(json!({"roles": [{"name": "member"}]})).await;
    let block = json!({"id": credential["id"], "secret": credential["secret"]});
    for scope in
        [json!("unscoped"), json!({"project": {"id": lender.project_id}}), json!({"system": {"all": true}})]
    {
        app.anonymous.login(METHOD, block.clone(), scope).await.expect(401);
    }
    let answer = lender.application_login(&credential).await;
    assert_eq!(answer.expect(201)["token"]["project"].id(), lender.project_id);
    assert_eq!(lender.roles_of(&answer.client()).await, ["member", "reader"]);

    app.grant(&lender.owner.user_id, "reader", &format!("projects/{}", lender.project_id)).await;
    app.admin.delete(&lender.grant_path(&app.role_id("admin").await)).await.expect(204);
    assert_eq!(lender.roles_of(&answer.client()).await, ["reader"]);
    app.admin.delete(&lender.grant_path(&app.role_id("reader").await)).await.expect(204);
    app.assert_dead(&answer.client()).await;
}

/// CVE-2022-2447, LP 2156586
#[tokio::test]
async fn tokens_expire_with_their_credential_or_trust() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let soon = json!({"expires_at": lender.in_seconds(120)});
    let (credential, trust) =
        (lender.application_credential(soon.clone()).await, lender.trust(soon.clone()).await);
    let answers = [lender.application_login(&credential).await, lender.trust_login(&trust).await];
    for answer in &answers {
        assert_eq!(
            app.validate(&answer.client()).await.expect(200)["token"]["expires_at"],
            soon["expires_at"]
        );
    }
    app.service.store.clock().advance(120);
    lender.application_login(&credential).await.expect(401);
    lender.trust_login(&trust).await.expect(401);
    for answer in &answers {
        app.assert_dead(&answer.client()).await;
    }
}

/// CVE-2026-42999, LP 1901207
#[tokio::test]
async fn another_users_credentials_and_rules_are_out_of_reach() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let rules = json!([{"service": "compute", "method": "GET", "path": "/**"}]);
    let theirs = lender.application_credential(json!({"access_rules": rules})).await;
    let rule_id = theirs["access_rules"][0].id();
    let member = app.persona("member", &format!("projects/{}", lender.project_id)).await;
    let own = |rest: &str| format!("/v3/users/{}/{rest}", member.user_id);
    for collection in ["application_credentials", "access_rules", "credentials/OS-EC2", "groups", "projects"]
    {
        member.get(&lender.own(&format!("{collection}?user_id={}", member.user_id))).await.expect(403);
        member.get(&own(collection)).await.expect(200);
    }
    for method in ["GET", "DELETE"] {
        member
            .send(method, &own(&format!("application_credentials/{}", theirs.id())), Value::Null)
            .await
            .expect(403);
        member.send(method, &own(&format!("access_rules/{rule_id}")), Value::Null).await.expect(404);
    }
    let mut spelled_out = rules[0].clone();
    spelled_out["id"] = rule_id.into();
    for citation in [json!({"id": rule_id}), spelled_out] {
        let citing = json!({"access_rules": [citation]});
        lender.try_application_credential(&member, citing.clone()).await.expect(404);
        assert_eq!(lender.application_credential(citing).await["access_rules"], theirs["access_rules"]);
    }
}

/// LP 1901891
#[tokio::test]
async fn every_byte_of_a_long_secret_counts() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let mut credential = lender.application_credential(json!({"secret": "s".repeat(80)})).await;
    lender.application_login(&credential).await.expect(201);
    credential["secret"] = ("s".repeat(79) + "x").into();
    let wrong = lender.application_login(&credential).await.expect(401);
    credential["id"] = "unknown".into();
    assert_eq!(lender.application_login(&credential).await.expect(401), wrong);
}

#[tokio::test]
async fn access_rules_bind_the_identity_service_and_those_who_validate() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let rules = json!([
        {"service": "identity", "method": "GET", "path": "/v3/regions/*"},
        {"service": "compute", "method": "GET", "path": "/**"},
    ]);
    let credential = lender.application_credential(json!({"access_rules": rules})).await;
    let token = lender.application_login(&credential).await.client();
    token.get("/v3/regions/RegionOne").await.expect(200);
    token.get("/v3/regions").await.expect(401);
    token.delete("/v3/regions/RegionOne").await.expect(401);

    let service = app.persona("service", &format!("projects/{}", lender.project_id)).await;
    for (escort, status) in
        [(&token.token, 401), (&lender.owner.token, 401), (&"junk".into(), 401), (&service.token, 200)]
    {
        token.with_header("x-service-token", escort).get("/v3/regions").await.expect(status);
    }

    app.validate(&token).await.expect(404);
    for (version, status) in [("0.9", 404), ("nan", 404), ("1", 200), ("1.0", 200)] {
        let validator = token.with_header("x-subject-token", &token.token);
        validator
            .with_header("openstack-identity-access-rules", version)
            .get("/v3/auth/tokens")
            .await
            .expect(status);
    }

    for rule in credential["access_rules"].each("id") {
        lender.owner.delete(&lender.own(&format!("access_rules/{rule}"))).await.expect(403);
    }
}

#[tokio::test]
async fn the_limit_for_a_user_is_exact_under_races() {
    let app = App::with("[application_credential]\nuser_limit = 2\n[credential]\nuser_limit = 1\n").await;
    let lender = Lender::new(&app).await;
    let attempts = (0..6).map(|_| lender.try_application_credential(&lender.owner, json!({})));
    let mut statuses: Vec<_> =
        futures_util::future::join_all(attempts).await.iter().map(|answer| answer.status).collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [201, 201, 403, 403, 403, 403]);
    for status in [201, 403] {
        lender
            .owner
            .post(&lender.own("credentials/OS-EC2"), json!({"tenant_id": lender.project_id}))
            .await
            .expect(status);
    }
}

#[tokio::test]
async fn credentials_go_with_a_granted_role_and_with_a_disabled_user() {
    let app = App::start().await;
    let (lender, bystander) = (Lender::new(&app).await, Lender::new(&app).await);
    let kept = bystander.application_credential(json!({})).await;
    let role = app.admin.create("role", json!({"name": "passing"})).await;
    app.admin.put(&lender.grant_path(role.id()), Value::Null).await.expect(204);
    let token = lender.application_login(&lender.application_credential(json!({})).await).await.client();
    app.validate(&token).await.expect(200);
    app.admin.delete(&format!("/v3/roles/{}", role.id())).await.expect(204);
    app.assert_dead(&token).await;

    let rules = json!([{"service": "compute", "method": "GET", "path": "/**"}]);
    let credential = lender.application_credential(json!({"access_rules": rules})).await;
    lender.application_login(&credential).await.expect(201);
    for enabled in [false, true] {
        let user = format!("/v3/users/{}", lender.owner.user_id);
        app.admin.patch(&user, json!({"user": {"enabled": enabled}})).await.expect(200);
    }
    lender.application_login(&credential).await.expect(401);
    assert_eq!(app.admin.get(&lender.own("access_rules")).await.expect(200)["access_rules"], json!([]));
    bystander.application_login(&kept).await.expect(201);
}
