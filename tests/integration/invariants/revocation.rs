//! A token ends when it should, and an exchange gains nothing.

use crate::support::*;

const TOKENS: &str = "/v3/auth/tokens";

/// A token that each node has validated once, so that its caches are warm.
async fn warm(nodes: &[&App], client: Client) -> Client {
    for node in nodes {
        node.validate(&client).await.expect(200);
    }
    client
}

async fn fresh(app: &App) -> Client {
    warm(&[app], app.login(&app.user("default").await, "").await.client()).await
}

async fn revoke(app: &App, subject: &Client, query: &str) {
    app.admin
        .with_header("x-subject-token", &subject.token)
        .delete(&[TOKENS, query].concat())
        .await
        .expect(204);
}

/// CVE-2012-3426, CVE-2013-2059
#[tokio::test]
async fn a_new_password_or_disabling_ends_a_users_tokens_for_good() {
    let app = App::start().await;
    let bystander = fresh(&app).await;
    let own_change = json!({"user": {"original_password": PASSWORD, "password": "Another-1"}});
    for (method, suffix, body, status) in [
        ("PATCH", "", json!({"user": {"password": "Another-1"}}), 200),
        ("PATCH", "", json!({"user": {"password": null}}), 200),
        ("POST", "/password", own_change, 204),
        ("PATCH", "", json!({"user": {"enabled": false}}), 200),
        ("DELETE", "/tokens", Value::Null, 204),
        ("DELETE", "", Value::Null, 204),
    ] {
        let user = fresh(&app).await;
        let path = format!("/v3/users/{}", user.user_id);
        app.admin
            .patch(&path, json!({"user": {"email": "a@example.org", "enabled": true}}))
            .await
            .expect(200);
        app.validate(&user).await.expect(200);
        app.admin.send(method, &[&path, suffix].concat(), body).await.expect(status);
        app.assert_dead(&user).await;
        app.admin.patch(&path, json!({"user": {"enabled": true}})).await;
        app.assert_dead(&user).await;
    }
    app.validate(&bystander).await.expect(200);
}

/// CVE-2014-5251, CVE-2014-5252, CVE-2013-1865, CVE-2013-4294
#[tokio::test]
async fn a_revoked_token_is_dead_at_once_on_every_node() {
    let app = App::start().await;
    let other = app.node("").await;
    let user_id = app.user("default").await;
    let login = app.login(&user_id, "").await;
    let (revoked, kept) = (warm(&[&app, &other], login.client()).await, app.login(&user_id, "").await);
    revoke(&app, &revoked, "").await;
    for node in [&other, &app] {
        node.assert_dead(&revoked).await;
        node.service.store.clock().advance(5);
        let issued_at = node.validate(&kept.client()).await.expect(200)["token"]["issued_at"].take();
        assert_eq!(issued_at, kept.json["token"]["issued_at"]);
    }
}

/// CVE-2016-4911
#[tokio::test]
async fn revoking_the_first_token_of_a_chain_ends_the_chain() {
    let app = App::start().await;
    for (index, query, alive) in [
        (0, "", [false, false, false]),
        (1, "", [true, false, true]),
        (0, "?cascade=false", [false, true, true]),
    ] {
        let mut chain = vec![fresh(&app).await];
        let first = app.validate(&chain[0]).await.json["token"]["audit_ids"][0].take();
        for parent in 0..2 {
            let next = chain[parent].exchange(Value::Null).await;
            assert_eq!(next.json["token"]["audit_ids"][1], first);
            chain.push(warm(&[&app], next.client()).await);
        }
        revoke(&app, &chain[index], query).await;
        for (token, alive) in chain.iter().zip(alive) {
            app.validate(token).await.expect(if alive { 200 } else { 404 });
        }
    }
}

/// CVE-2015-7546
#[tokio::test]
async fn no_other_spelling_revives_a_revoked_token() {
    for options in ["", "[token]\nprovider = jws"] {
        let app = App::with(options).await;
        let user = fresh(&app).await;
        revoke(&app, &user, "").await;
        let token = &user.token;
        let mut spellings = Vec::from(["=", "==", "===", "A", ".", "%3D"].map(|tail| [token, tail].concat()));
        spellings.push(token.replace('-', "+").replace('_', "/"));
        // The last character has bits that a careless decoder ignores.
        let letters = ('A'..='Z').chain('a'..='z').chain('0'..='9');
        spellings.extend(letters.map(|last| format!("{}{last}", &token[..token.len() - 1])));
        for index in (0..token.len()).step_by(7) {
            let other = if &token[index..=index] == "A" { "B" } else { "A" };
            spellings.push([&token[..index], other, &token[index + 1..]].concat());
        }
        for spelling in spellings {
            app.assert_dead(&user.with_token(&spelling)).await;
        }
    }
}

/// CVE-2012-3426, CVE-2012-5563
#[tokio::test]
async fn an_exchange_never_extends_a_tokens_life() {
    let app = App::start().await;
    let mut answer = app.login(&app.user("default").await, "").await;
    let first = answer.json["token"].clone();
    for _ in 0..3 {
        app.service.store.clock().advance(600);
        answer = answer.client().exchange(Value::Null).await;
        assert_eq!(answer.expect(201)["token"]["expires_at"], first["expires_at"]);
        assert_ne!(answer.json["token"]["issued_at"], first["issued_at"]);
    }
}

/// CVE-2013-2104
#[tokio::test]
async fn an_expired_token_is_found_only_on_request_within_the_window_and_unless_revoked() {
    let mut app = App::with("[token]\nexpiration = 600\nallow_expired_window = 7200").await;
    let (expired, revoked) = (fresh(&app).await, fresh(&app).await);
    revoke(&app, &revoked, "").await;
    for (seconds, status) in [(601, 200), (6000, 200), (1201, 404)] {
        app.service.store.clock().advance(seconds);
        app.admin = app.login(&app.admin.user_id, "system").await.client();
        // Each revocation also prunes old events.
        revoke(&app, &fresh(&app).await, "").await;
        app.assert_dead(&expired).await;
        for (subject, status) in [(&expired, status), (&revoked, 404)] {
            let service = app.admin.with_header("x-subject-token", &subject.token);
            service.get(&format!("{TOKENS}?allow_expired=1")).await.expect(status);
        }
    }
}

#[tokio::test]
async fn a_system_token_cannot_be_rescoped_and_neither_can_any_if_the_deployment_says_so() {
    let app = App::start().await;
    let strict = app.node("[token]\nallow_rescope_scoped_token = false").await;
    let (user_id, project_id) = (app.user("default").await, app.project("default").await);
    let scopes = [json!({"project": {"id": project_id}}), json!({"domain": {"id": "default"}})];
    for on in ["system", "domains/default", &format!("projects/{project_id}")] {
        app.grant(&user_id, "reader", on).await;
    }
    for (on, usually, strictly) in [("", 201, 201), ("system", 403, 403), ("domains/default", 201, 403)] {
        let client = app.login(&user_id, on).await.client();
        for scope in &scopes {
            client.exchange(scope.clone()).await.expect(usually);
            client.on(&strict).exchange(scope.clone()).await.expect(strictly);
        }
        client.on(&strict).exchange(json!({"system": {"all": true}})).await.expect(strictly);
    }
}
