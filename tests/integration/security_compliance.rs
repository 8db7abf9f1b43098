//! The rules of `[security_compliance]` that need time to pass.

use futures_util::future::join_all;

use crate::support::*;

const DAY: u32 = 86_400;

/// The admin is exempt from every rule, and has a token that outlasts the test.
async fn start(rules: &str) -> App {
    let app = App::with("[token]\nexpiration = 31536000").await;
    let options = json!({"ignore_user_inactivity": true, "ignore_password_expiry": true});
    change(&app, &app.admin.user_id, json!({"options": options})).await;
    app.node(&format!("[security_compliance]\n{rules}")).await
}

async fn change(app: &App, user_id: &str, fields: Value) -> Value {
    app.admin.patch(&format!("/v3/users/{user_id}"), json!({"user": fields})).await.expect(200)["user"].take()
}

/// An ordinary user, and one with an option.
async fn two_users(app: &App, option: &str) -> (String, String) {
    let exempt = json!({"name": "exempt", "password": PASSWORD, "options": {option: true}});
    (app.user("default").await, app.admin.create("user", exempt).await.id().to_owned())
}

async fn fail(app: &App, user_id: &str, times: usize) {
    for answer in join_all((0..times).map(|_| app.login_with(user_id, "wrong"))).await {
        answer.expect(401);
    }
}

#[tokio::test]
async fn a_lockout_needs_failures_in_a_row_and_ends_with_time() {
    let app = start("lockout_failure_attempts = 3\nlockout_duration = 600").await;
    let (user, exempt) = two_users(&app, "ignore_lockout_failure_attempts").await;
    for (user_id, failures, status) in [(&user, 2, 201), (&user, 2, 201), (&exempt, 5, 201), (&user, 3, 401)]
    {
        fail(&app, user_id, failures).await;
        app.login(user_id, "").await.expect(status);
    }
    app.service.store.clock().advance(500);
    app.login(&user, "").await.expect(401);
    app.service.store.clock().advance(101);
    fail(&app, &user, 2).await;
    app.login(&user, "").await.expect(201);
}

#[tokio::test]
async fn a_lockout_without_a_duration_ends_when_the_user_is_enabled() {
    let app = start("lockout_failure_attempts = 1\nlockout_duration =").await;
    let user = app.user("default").await;
    app.change_password(&user, "wrong", "Another-1").await.expect(401);
    app.service.store.clock().advance(30 * DAY);
    change(&app, &user, json!({"email": "a@example.org"})).await;
    app.login(&user, "").await.expect(401);
    change(&app, &user, json!({"enabled": true})).await;
    app.login(&user, "").await.expect(201);
}

#[tokio::test]
async fn an_expired_password_is_good_only_for_choosing_a_new_one() {
    let app = start("password_expires_days = 10").await;
    let (user, exempt) = two_users(&app, "ignore_password_expiry").await;
    app.service.store.clock().advance(9 * DAY);
    app.login(&user, "").await.expect(201);
    app.service.store.clock().advance(DAY);
    assert!(app.login(&user, "").await.expect(401)["error"]["message"].to_string().contains("expired"));
    app.login(&exempt, "").await.expect(201);
    let expired =
        format!("/v3/users?password_expires_at=lte:{}", app.service.store.clock().now().format("%FT%TZ"));
    assert_eq!(app.admin.get(&expired).await.expect(200)["users"].each("id"), [&*user]);
    app.change_password(&user, PASSWORD, "Another-1").await.expect(204);
    app.login_with(&user, "Another-1").await.expect(201);
    assert_eq!(app.admin.get(&expired).await.expect(200)["users"], json!([]));
}

#[tokio::test]
async fn a_password_that_an_administrator_set_must_be_changed_first() {
    let app = start("change_password_upon_first_use = true").await;
    let (user, exempt) = two_users(&app, "ignore_change_password_upon_first_use").await;
    app.login(&exempt, "").await.expect(201);
    for _ in 0..2 {
        app.login(&user, "").await.expect(401);
        app.change_password(&user, PASSWORD, "Another-1").await.expect(204);
        app.login_with(&user, "Another-1").await.expect(201);
        change(&app, &user, json!({"password": PASSWORD})).await;
    }
}

#[tokio::test]
async fn a_user_must_wait_and_choose_a_new_password_but_an_administrator_need_not() {
    let app = start("minimum_password_age = 1\nunique_last_password_count = 2").await;
    let user = app.user("default").await;
    for (days, old, new, status) in [
        (0, PASSWORD, PASSWORD, 400),
        (0, PASSWORD, "second", 204),
        (0, "second", "third", 400),
        (1, "second", PASSWORD, 400),
        (0, "second", "third", 204),
        (1, "third", PASSWORD, 204),
    ] {
        app.service.store.clock().advance(days * DAY);
        app.change_password(&user, old, new).await.expect(status);
    }
    change(&app, &user, json!({"password": "third"})).await;
    app.change_password(&user, "third", "fourth").await.expect(204);
}

#[tokio::test]
async fn an_idle_user_is_disabled_until_enabled_again() {
    let app = start("disable_user_account_days_inactive = 10").await;
    let (idle, exempt) = two_users(&app, "ignore_user_inactivity").await;
    let (active, token) = (app.user("default").await, app.login(&idle, "").await.client());
    for _ in 0..2 {
        app.validate(&token).await.expect(200);
        app.service.store.clock().advance(6 * DAY);
        app.login(&active, "").await.expect(201);
    }
    app.assert_dead(&token).await;
    app.login(&idle, "").await.expect(401);
    app.login(&exempt, "").await.expect(201);
    assert_eq!(app.admin.get("/v3/users?enabled=false").await.expect(200)["users"].each("id"), [&*idle]);
    assert!(!app.admin.get("/v3/users?enabled=true").await.text.contains(&idle));
    change(&app, &idle, json!({"enabled": true})).await;
    app.login(&idle, "").await.expect(201);
}

#[tokio::test]
async fn a_pattern_that_is_not_valid_stops_start_up() {
    let app = App::start().await;
    let failure =
        app.try_governed(Engine::Embedded, &[], "[security_compliance]\npassword_regex = (?=.*\\d").await;
    assert!(failure.err().unwrap().contains("password_regex"));
}
