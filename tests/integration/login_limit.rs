//! The limit on failed logins from one address.

use crate::support::lending::{Lender, WITH_TOTP};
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

#[tokio::test]
async fn failed_scim_keys_count_as_logins() {
    let app = App::with("[ashlar]\nlogin_failures_per_minute = 3\ntrusted_proxies = 127.0.0.1").await;
    let key =
        app.admin.post("/v4/domains/default/scim_keys", json!({"scim_key": {"name": "connector"}})).await;
    let key = key.expect(201)["scim_key"]["secret"].as_str().unwrap().to_owned();
    let list = async |address, bearer: &str| {
        let client = app.anonymous.with_header("x-forwarded-for", address);
        client.with_header("authorization", &format!("Bearer {bearer}")).get("/scim/v2/default/Users").await
    };
    for _ in 0..4 {
        list("192.0.2.1", &key).await.expect(200);
    }
    for wrong in ["ashlar_scim_wrong", "wrong", &format!("{key}x")] {
        list("192.0.2.1", wrong).await.expect(401);
    }
    for bearer in ["ashlar_scim_wrong", "wrong", &key] {
        assert_eq!(list("192.0.2.1", bearer).await.expect(429)["status"], "429");
    }
    let user = json!({"user": {"id": app.admin.user_id, "password": PASSWORD}});
    app.anonymous
        .with_header("x-forwarded-for", "192.0.2.1")
        .login("password", user, Value::Null)
        .await
        .expect(429);
    list("192.0.2.1", &app.admin.token).await.expect(200);
    list("192.0.2.2", &key).await.expect(200);

    app.service.store.clock().advance(60);
    list("192.0.2.1", &key).await.expect(200);
}

#[tokio::test]
async fn failed_signatures_stop_their_access_key_and_not_the_service() {
    let app = App::with(&format!("{WITH_TOTP}[ashlar]\nlogin_failures_per_minute = 2")).await;
    let lender = Lender::new(&app).await;
    let guessed = lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    let other = lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    let wrong = json!({"access": guessed["access"], "secret": "wrong"});
    lender.ec2_login(&wrong).await.expect(401);
    app.admin.post("/v3/s3tokens", lender.s3_body(&wrong)).await.expect(401);

    for keys in [&wrong, &guessed] {
        let answer = lender.ec2_login(keys).await;
        assert!(answer.expect(429)["error"]["message"].as_str().unwrap().contains("access key"));
        assert!((1..=60).contains(&answer.header("retry-after").parse::<u32>().unwrap()));
        app.admin.post("/v3/s3tokens", lender.s3_body(keys)).await.expect(429);
    }
    for _ in 0..3 {
        lender.ec2_login(&other).await.expect(200);
    }
    app.login(&app.admin.user_id, "system").await.expect(201);

    app.service.store.clock().advance(60);
    lender.ec2_login(&guessed).await.expect(200);
}
