//! The limit on failed logins from one address.

use crate::support::*;

#[tokio::test]
async fn an_address_that_fails_too_often_waits_out_the_minute() {
    let app = App::with("[ashlar]\nlogin_failures_per_minute = 3\ntrusted_proxies = 127.0.0.1").await;
    let user_id = app.user("default").await;
    let from = |address| app.anonymous.with_header("x-forwarded-for", address);
    let login = async |address, password: &str| {
        from(address)
            .login("password", json!({"user": {"id": user_id, "password": password}}), Value::Null)
            .await
    };
    let change = async |address, original: &str| {
        let body = json!({"user": {"original_password": original, "password": "Another-horse-2"}});
        from(address).post(&format!("/v3/users/{user_id}/password"), body).await
    };
    let grant = async |address| {
        let form = from(address).with_header("content-type", "application/x-www-form-urlencoded");
        form.send_raw("POST", "/v3/OS-OAUTH2/token", "grant_type=client_credentials").await
    };
    for _ in 0..4 {
        login("2001:db8::1", PASSWORD).await.expect(201);
    }
    login("2001:db8::1", "wrong").await.expect(401);
    change("2001:db8::2", "wrong").await.expect(401);
    grant("2001:db8::3").await.expect(401);

    let same_network = "2001:db8::4";
    for answer in
        [login(same_network, PASSWORD).await, change(same_network, PASSWORD).await, grant(same_network).await]
    {
        answer.expect(429);
        assert!((1..=60).contains(&answer.header("retry-after").parse::<u32>().unwrap()));
    }
    login("2001:db8:0:1::1", PASSWORD).await.expect(201);
    app.admin.with_header("x-forwarded-for", same_network).get("/v3/regions").await.expect(200);

    app.service.store.clock().advance(60);
    login(same_network, "wrong").await.expect(401);
    login(same_network, PASSWORD).await.expect(201);
}

#[tokio::test]
async fn a_guess_that_holds_back_its_body_cannot_slip_past_the_limit() {
    let app = App::with("[ashlar]\nlogin_failures_per_minute = 1").await;
    let user = |password| json!({"user": {"id": app.admin.user_id, "password": password}});
    let auth = json!({"auth": {"identity": {"methods": ["password"], "password": user(PASSWORD)}}});
    let (client, wrong) = (app.anonymous.clone(), user("wrong"));
    let late_body = futures_util::stream::once(async move {
        client.login("password", wrong, Value::Null).await.expect(401);
        Ok::<_, std::io::Error>(auth.to_string())
    });
    let client = app.anonymous.with_header("content-type", "application/json");
    client.send_raw("POST", "/v3/auth/tokens", axum::body::Body::from_stream(late_body)).await.expect(429);
}
