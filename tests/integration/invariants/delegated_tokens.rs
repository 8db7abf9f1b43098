//! What a token from a trust, an application credential, OAuth1 or an EC2 credential cannot do.

use crate::support::lending::{Lender, TRUSTS};
use crate::support::{App, Ids, Value, json};

/// CVE-2026-43000, CVE-2026-80182, CVE-2014-3476
#[tokio::test]
async fn only_users_and_trusts_manage_trusts() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (tokens, trust) = (lender.tokens().await, lender.trust(json!({"impersonation": false})).await);
    let path = format!("{TRUSTS}/{}", trust.id());
    let role = format!("{path}/roles/{}", trust["roles"][0].id());
    let reads = [TRUSTS.to_owned(), path.clone(), format!("{path}/roles"), role];
    let other = json!({"expires_at": lender.in_seconds(60)});
    for token in [&tokens.restricted, &tokens.unrestricted, &tokens.oauth1, &tokens.ec2] {
        lender.try_trust(token, other.clone()).await.expect(403);
        for read in &reads {
            token.get(read).await.expect(403);
            lender.owner.get(read).await.expect(200);
        }
        token.delete(&path).await.expect(403);
    }
    lender.trust(other).await;
    tokens.trust.get(&path).await.expect(200);
    lender.owner.delete(&path).await.expect(204);
}

/// CVE-2026-80182, LP 2150089, LP 1872735
#[tokio::test]
async fn application_credentials_do_not_multiply_or_grow() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let tokens = lender.tokens().await;
    let rules = json!([{"service": "compute", "method": "GET", "path": "/**"}]);
    let stored = lender.application_credential(json!({"access_rules": rules})).await;
    let path = lender.own(&format!("application_credentials/{}", stored.id()));
    let rule = lender.own(&format!("access_rules/{}", stored["access_rules"][0].id()));
    for token in [&tokens.trust, &tokens.oauth1, &tokens.ec2] {
        lender.try_application_credential(token, json!({})).await.expect(403);
        for read in [&lender.own("application_credentials"), &path, &lender.own("access_rules"), &rule] {
            token.get(read).await.expect(403);
            tokens.restricted.get(read).await.expect(200);
        }
        token.delete(&path).await.expect(403);
    }
    lender.try_application_credential(&tokens.restricted, json!({})).await.expect(403);
    tokens.restricted.delete(&path).await.expect(403);
    tokens.unrestricted.delete(&path).await.expect(204);
    for token in [&tokens.trust, &tokens.oauth1, &tokens.ec2] {
        token.delete(&rule).await.expect(403);
    }
    lender.owner.delete(&rule).await.expect(204);

    let reader =
        lender.application_credential(json!({"unrestricted": true, "roles": [{"name": "reader"}]})).await;
    let reader = lender.application_login(&reader).await.client();
    lender.try_application_credential(&reader, json!({"roles": [{"name": "member"}]})).await.expect(400);
    let child = lender.try_application_credential(&reader, json!({})).await.expect(201);
    assert_eq!(child["application_credential"]["roles"].each("name"), ["reader"]);
}

/// CVE-2026-80182, CVE-2014-3476
#[tokio::test]
async fn no_delegated_token_manages_oauth1_grants() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (tokens, consumer) = (lender.tokens().await, lender.consumer().await);
    let (request, grant) =
        (lender.request_token(&consumer).await, lender.access_token(&consumer, "reader").await);
    let list = lender.own("OS-OAUTH1/access_tokens");
    let path = format!("{list}/{}", grant["oauth_token"].as_str().unwrap());
    for token in tokens.all() {
        lender.authorize(token, &request, "reader").await.expect(403);
        for read in [&list, &path, &format!("{path}/roles")] {
            token.get(read).await.expect(403);
            lender.owner.get(read).await.expect(200);
        }
        token.delete(&path).await.expect(403);
    }
    lender.authorize(&lender.owner, &request, "reader").await.expect(200);
    lender.owner.delete(&path).await.expect(204);
}

/// CVE-2026-90460, CVE-2026-43001, CVE-2026-33551, CVE-2020-12689, CVE-2013-6391
#[tokio::test]
async fn no_delegated_token_reaches_credentials() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (tokens, owner) = (lender.tokens().await, &lender.owner);
    for kind in ["ec2", "totp"] {
        let blob = json!({"access": kind}).to_string();
        let fields =
            json!({"type": kind, "user_id": owner.user_id, "project_id": lender.project_id, "blob": blob});
        for token in tokens.all() {
            token.post("/v3/credentials", json!({"credential": fields})).await.expect(403);
        }
        let path = format!("/v3/credentials/{}", owner.create("credential", fields).await.id());
        for (method, body) in
            [("GET", Value::Null), ("PATCH", json!({"credential": {"blob": blob}})), ("DELETE", Value::Null)]
        {
            for token in tokens.all() {
                token.send(method, &path, body.clone()).await.expect(403);
            }
            assert!(owner.send(method, &path, body).await.status < 300);
        }
    }
    for query in ["", "?type=ec2", &format!("?user_id={}", owner.user_id)] {
        let path = format!("/v3/credentials{query}");
        assert_eq!(owner.get(&path).await.expect(200)["credentials"].each("type"), ["ec2"]);
        for token in &tokens.all()[..4] {
            assert_eq!(token.get(&path).await.expect(200)["credentials"], json!([]));
        }
        tokens.ec2.get(&path).await.expect(403);
    }

    let (list, new) = (lender.own("credentials/OS-EC2"), json!({"tenant_id": lender.project_id}));
    let created = owner.post(&list, new.clone()).await.expect(201);
    let path = format!("{list}/{}", created["credential"]["access"].as_str().unwrap());
    for (method, path, body) in [
        ("POST", &list, new),
        ("GET", &list, Value::Null),
        ("GET", &path, Value::Null),
        ("DELETE", &path, Value::Null),
    ] {
        for token in tokens.all() {
            token.send(method, path, body.clone()).await.expect(403);
        }
        assert!(owner.send(method, path, body).await.status < 300);
    }
}

/// CVE-2026-90460, LP 2153453
#[tokio::test]
async fn an_ec2_token_is_for_other_services_only() {
    let app = App::start().await;
    let tokens = Lender::new(&app).await.tokens().await;
    for node in [&app, &app.node("").await] {
        tokens.ec2.on(node).get("/v3/regions").await.expect(403);
        tokens.restricted.on(node).get("/v3/regions").await.expect(200);
        assert_eq!(
            node.validate(&tokens.ec2).await.expect(200)["token"]["methods"],
            json!(["ec2credential"])
        );
    }
}

/// CVE-2026-80184, LP 2144966
#[tokio::test]
async fn no_delegated_token_is_exchanged() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (home, user_id) = (app.project("default").await, &lender.owner.user_id);
    for on in [&format!("projects/{home}"), "domains/default", "system"] {
        app.grant(user_id, "admin", on).await;
    }
    app.admin
        .patch(&format!("/v3/users/{user_id}"), json!({"user": {"default_project_id": home}}))
        .await
        .expect(200);
    let tokens = lender.tokens().await;
    let (domain, system) = (json!({"domain": {"id": "default"}}), json!({"system": {"all": true}}));
    for scope in [Value::Null, json!("unscoped"), json!({"project": {"id": home}}), domain, system] {
        for token in tokens.all() {
            token.exchange(scope.clone()).await.expect(403);
        }
        lender.owner.exchange(scope).await.expect(201);
    }
}

#[tokio::test]
async fn each_insecure_option_opens_only_what_it_names() {
    let app = App::with(
        "[security_compliance]\nallow_insecure_application_credential_trust_escalation = true\n\
         allow_insecure_admin_trust_cross_project_credentials_access = true\n",
    )
    .await;
    let lender = Lender::new(&app).await;
    let (tokens, plain) = (lender.tokens().await, json!({"impersonation": false}));
    lender.try_trust(&tokens.oauth1, plain.clone()).await.expect(403);
    lender.try_trust(&tokens.restricted, plain.clone()).await.expect(403);
    lender.try_trust(&tokens.unrestricted, plain).await.expect(201);

    let seed = json!({"type": "totp", "user_id": lender.owner.user_id, "blob": "A"});
    tokens.trust.post("/v3/credentials", json!({"credential": seed})).await.expect(403);
    let seed = lender.owner.create("credential", seed).await;
    tokens.trust.get(&format!("/v3/credentials/{}", seed.id())).await.expect(403);
    assert_eq!(tokens.trust.get("/v3/credentials").await.expect(200)["credentials"].each("type"), ["ec2"]);
    let keys = lender.ec2_credential(&tokens.trust, &lender.project_id, json!({})).await;
    assert!(lender.ec2_login(&keys).await.expect(200)["token"]["OS-TRUST:trust"].is_object());
}

#[tokio::test]
async fn jws_tokens_of_every_kind_say_the_same_on_every_node_and_can_be_revoked() {
    let app = App::with("[token]\nprovider = jws\n").await;
    let (lender, other) = (Lender::new(&app).await, app.node("").await);
    let (tokens, user_id) = (lender.tokens().await, &lender.owner.user_id);
    let mut all = vec![(lender.owner.clone(), "project")];
    for (on, member) in [("domains/default", "domain"), ("system", "system")] {
        app.grant(user_id, "reader", on).await;
        all.push((app.login(user_id, on).await.client(), member));
    }
    let unscoped = app.login(user_id, "").await.client();
    all.push((unscoped.exchange(json!({"domain": {"id": "default"}})).await.client(), "domain"));
    all.push((unscoped, "user"));
    let members =
        ["OS-TRUST:trust", "application_credential", "application_credential", "OS-OAUTH1", "project"];
    all.extend(tokens.all().map(Clone::clone).into_iter().zip(members));
    for token in tokens.all() {
        token.on(&other).exchange(Value::Null).await.expect(403);
    }
    tokens.ec2.on(&other).get("/v3/regions").await.expect(403);
    for (token, member) in all {
        assert_eq!(token.token.split('.').count(), 3);
        let body = app.validate(&token).await.expect(200);
        assert!(body["token"][member].is_object(), "{member} in {body}");
        assert_eq!(other.validate(&token).await.expect(200), body);
        app.admin.with_header("x-subject-token", &token.token).delete("/v3/auth/tokens").await.expect(204);
        other.assert_dead(&token).await;
    }
}
