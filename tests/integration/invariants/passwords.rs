//! A login tells a stranger nothing, and its cost is bounded.

use crate::support::*;

const LOCKOUT: &str = "[security_compliance]\nlockout_failure_attempts = 2";

/// Each way in which a login by password can fail, as a user's id and a password.
async fn failures(app: &App) -> Vec<(String, &'static str)> {
    let (open, locked, disabled) =
        (app.user("default").await, app.user("default").await, app.user("default").await);
    let without_password = app.admin.create("user", json!({"name": "without"})).await.id().to_owned();
    for user_id in [&open, &locked, &disabled] {
        app.login(user_id, "").await.expect(201);
    }
    for _ in 0..2 {
        app.login_with(&locked, "wrong").await.expect(401);
    }
    app.admin.patch(&format!("/v3/users/{disabled}"), json!({"user": {"enabled": false}})).await.expect(200);
    vec![
        (open, "wrong"),
        (locked.clone(), PASSWORD),
        (locked, "wrong"),
        (disabled, PASSWORD),
        (without_password, ""),
        ("nobody".to_owned(), PASSWORD),
    ]
}

/// CVE-2021-38155
#[tokio::test]
async fn every_failed_login_gives_the_same_answer() {
    let app = App::with(LOCKOUT).await;
    let stranger = app.login_with("stranger", "wrong").await.expect(401);
    assert!(!stranger.to_string().contains("stranger"));
    for (user_id, password) in failures(&app).await {
        assert_eq!(app.login_with(&user_id, password).await.expect(401), stranger);
        assert_eq!(app.change_password(&user_id, password, "Another-1").await.expect(401), stranger);
    }
}

/// CVE-2018-20170. The hash is nearly all of a login's time.
#[tokio::test]
async fn every_failed_login_computes_one_hash() {
    let app = App::with(LOCKOUT).await;
    let by_id =
        failures(&app).await.into_iter().map(|(id, password)| json!({"id": id, "password": password}));
    let by_name = [("admin", "default"), ("nobody", "default"), ("admin", "nowhere")]
        .map(|(name, domain)| json!({"name": name, "domain": {"id": domain}, "password": "wrong"}));
    for user in by_id.chain(by_name) {
        let before = app.service.auth.hash_count();
        app.anonymous.login("password", json!({"user": user}), Value::Null).await.expect(401);
        assert_eq!(app.service.auth.hash_count(), before + 1, "{user}");
    }
}

#[tokio::test]
async fn every_byte_of_a_long_password_counts() {
    let app = App::start().await;
    let [first, second, third] = ["1", "2", "3"].map(|tail| "p".repeat(79) + tail);
    let user = app.admin.create("user", json!({"name": "long", "password": first})).await;
    app.login_with(user.id(), &second).await.expect(401);
    app.login_with(user.id(), &first[..72]).await.expect(401);
    app.change_password(user.id(), &first, &second).await.expect(204);
    app.login_with(user.id(), &third).await.expect(401);
    app.login_with(user.id(), &second).await.expect(201);
}

/// CVE-2012-1572, CVE-2013-0247, CVE-2013-0270
#[tokio::test]
async fn huge_names_passwords_and_tokens_are_refused_briefly() {
    let app = App::start().await;
    let huge = "x".repeat(100_000);
    let user =
        |name: &str, password: &str| json!({"name": name, "domain": {"id": "default"}, "password": password});
    for (user, project, status) in [
        (user("admin", PASSWORD), "admin", 201),
        (user("admin", &huge), "admin", 401),
        (user(&huge, PASSWORD), "admin", 401),
        (user("admin", PASSWORD), &huge, 401),
    ] {
        let scope = json!({"project": {"name": project, "domain": {"id": "default"}}});
        let answer = app.anonymous.login("password", json!({"user": user}), scope).await;
        answer.expect(status);
        assert!(answer.text.len() < 4000);
    }
    for (kind, fields) in [
        ("user", json!({"name": huge})),
        ("user", json!({"name": "short", "password": huge})),
        ("project", json!({"name": huge})),
    ] {
        let answer = app.admin.post(&format!("/v3/{kind}s"), json!({kind: fields})).await;
        answer.expect(400);
        assert!(answer.text.len() < 1000);
    }
    app.assert_dead(&app.anonymous.with_token(&huge[..8192])).await;
}

/// CVE-2014-2828
#[tokio::test]
async fn a_method_that_is_listed_often_runs_once() {
    let app = App::with(LOCKOUT).await;
    let user_id = app.user("default").await;
    for (password, status) in [("wrong", 401), (PASSWORD, 201)] {
        let block = json!({"user": {"id": user_id, "password": password}});
        let body = json!({"auth": {"identity": {"methods": vec!["password"; 1000], "password": block}}});
        let before = app.service.auth.hash_count();
        let answer = app.anonymous.post("/v3/auth/tokens", body).await.expect(status);
        assert_eq!(app.service.auth.hash_count(), before + 1);
        assert!(status == 401 || answer["token"]["methods"] == json!(["password"]));
    }
}
