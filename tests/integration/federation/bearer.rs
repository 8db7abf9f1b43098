use jsonwebtoken::{EncodingKey, Header};

use super::{assert_refused, trust};
use crate::support::provider::{Behaviour, Provider, mapping};
use crate::support::*;

#[tokio::test]
async fn a_token_is_checked_in_every_respect() {
    let (app, provider, stranger) = (App::start().await, Provider::start().await, Provider::start().await);
    let id = trust(&app.admin, &provider, Value::Null).await;
    let now = jsonwebtoken::get_current_timestamp();
    let valid = provider.token(Value::Null);
    let public_key = EncodingKey::from_secret(provider.key_set().to_string().as_bytes()).unwrap();
    let with_hmac =
        jsonwebtoken::encode(&Header::default(), &provider.claims(Value::Null), &public_key).unwrap();
    let unsigned = format!("eyJhbGciOiJub25lIn0.{}.", valid.split('.').nth(1).unwrap());
    for (token, words) in [
        (provider.token(json!({"iss": stranger.issuer})), "another issuer"),
        (provider.token(json!({"aud": "elsewhere"})), "another audience"),
        (provider.token(json!({"aud": null})), "`aud`"),
        (provider.token(json!({"exp": now - 2})), "expired"),
        (provider.token(json!({"exp": null})), "`exp`"),
        (provider.token(json!({"nbf": now + 300})), "not valid yet"),
        (provider.token(json!({"iat": now + 300})), "not valid yet"),
        (provider.token(json!({"sub": null})), "no rule applies"),
        (stranger.token(json!({"iss": provider.issuer})), "signature"),
        (with_hmac, "algorithm"),
        (unsigned, "algorithm"),
        ("opaque".to_owned(), "not a JWT"),
    ] {
        assert_refused(&app.bearer_login(&id, "openid", &token).await, 401, words);
    }
    assert_eq!(app.admin.get("/v3/users?name=ann").await.expect(200)["users"], json!([]));
    let user = app.bearer_login(&id, "openid", &valid).await.expect(201)["token"]["user"].take();
    assert_eq!(
        (&user["name"], &user["OS-FEDERATION"]["identity_provider"]),
        (&json!("ann"), &json!({"id": id}))
    );

    let only_rsa = json!({"identity_provider": {"algorithms": ["RS256"]}});
    app.admin.patch(&format!("/v4/federation/identity_providers/{id}"), only_rsa).await.expect(200);
    assert_refused(&app.bearer_login(&id, "openid", &valid).await, 401, "algorithm");
}

#[tokio::test]
async fn keys_are_cached_and_follow_rotation() {
    let (app, mut provider) = (App::start().await, Provider::start().await);
    let id = trust(&app.admin, &provider, Value::Null).await;
    let old = provider.token(Value::Null);
    for _ in 0..3 {
        app.bearer_login(&id, "openid", &old).await.expect(201);
    }
    assert_eq!(provider.requests("/jwks"), 1);
    provider.rotate();
    app.bearer_login(&id, "openid", &provider.token(Value::Null)).await.expect(201);
    assert_eq!(provider.requests("/jwks"), 2);
    for answer in futures_util::future::join_all((0..10).map(|_| app.bearer_login(&id, "openid", &old))).await
    {
        assert_refused(&answer, 401, "signature");
    }
    assert!(provider.requests("/jwks") <= 4);
}

#[tokio::test]
async fn a_provider_that_is_down_holds_up_only_its_own_logins() {
    let app = App::with("[federation]\nprovider_timeout_seconds = 120").await;
    let (down, up) = (Provider::start().await, Provider::start().await);
    let (down_id, up_id) =
        (trust(&app.admin, &down, Value::Null).await, trust(&app.admin, &up, Value::Null).await);
    down.serve("/jwks", Behaviour::Hang);
    let token = down.token(Value::Null);
    let waiting =
        futures_util::future::join_all((0..30).map(|_| app.bearer_login(&down_id, "openid", &token)));
    let other_work = async {
        while down.requests("/jwks") == 0 {
            tokio::time::sleep(std::time::Duration::from_millis(10)).await;
        }
        app.bearer_login(&up_id, "openid", &up.token(json!({"sub": "bob"}))).await.expect(201);
        app.project("default").await;
    };
    tokio::select! {
        _ = waiting => panic!("the other work waited for the provider"),
        () = other_work => assert_eq!(down.requests("/jwks"), 1),
    }
    let app = app.node("[federation]\nprovider_timeout_seconds = 2").await;
    let answer = app.bearer_login(&down_id, "openid", &token).await;
    assert_refused(&answer, 503, &format!("provider {down_id} is unavailable: it gave no answer"));
    down.serve("/jwks", Behaviour::Json(down.key_set()));
    app.bearer_login(&down_id, "openid", &token).await.expect(201);
}

#[tokio::test]
async fn a_job_gets_a_scoped_token_within_the_mappings_bounds() {
    let (app, provider) = (App::start().await, Provider::start().await);
    let keys_only =
        json!({"issuer": "kubernetes/serviceaccount", "client_id": null, "jwks": provider.key_set()});
    let id = provider.register(&app.admin, keys_only).await;
    let bounds = json!({
        "name": "deploy", "bound_audiences": ["openstack"], "bound_subject": "web",
        "bound_claims": {"ref": ["main", "stable"], "kubernetes.io.namespace": "prod"},
    });
    let projects = json!({"projects": [{"name": "shop", "roles": [{"name": "member"}]}]});
    app.admin.create_v4("mapping", mapping(&id, &[], projects, bounds)).await;
    let login = async |name: &str, value: Value| {
        let mut claims = json!({
            "iss": "kubernetes/serviceaccount", "aud": ["x", "openstack"], "sub": "web", "ref": "main",
            "kubernetes.io": {"namespace": "prod"},
        });
        claims[name] = value;
        let client =
            app.anonymous.with_header("authorization", &format!("Bearer {}", provider.token(claims)));
        let scope = json!({"scope": {"project": {"name": "shop", "domain": {"id": "default"}}}});
        client.post(&format!("/v4/federation/identity_providers/{id}/jwt?mapping=deploy"), scope).await
    };
    assert_refused(&login("sub", json!("db")).await, 401, "`sub`");
    assert_refused(&login("ref", json!("fork;main")).await, 401, "`ref`");
    assert_refused(&login("kubernetes.io", Value::Null).await, 401, "namespace");
    let token = login("ref", json!("stable")).await.expect(201);
    assert_eq!(token["token"]["roles"].each("name"), ["member", "reader"]);
    assert_eq!(provider.requests("/"), 0);
}

#[tokio::test]
async fn version_3_keeps_project_roles_in_step_with_the_provider() {
    let (app, provider) = (App::start().await, Provider::start().await);
    let id = provider.register(&app.admin, Value::Null).await;
    let rules =
        mapping(&id, &["projects"], json!({"projects_json": "{1}"}), json!({"schema_version": "3.0"}));
    app.admin.create_v4("mapping", rules).await;
    for names in [vec!["one", "two"], vec!["three", "two"], vec![]] {
        let projects: Value =
            names.iter().map(|name| json!({"name": name, "roles": [{"name": "reader"}]})).collect();
        let claims = json!({"projects": projects.to_string()});
        let user = app.bearer_login(&id, "openid", &provider.token(claims)).await.client();
        let listed = user.get(&format!("/v3/users/{}/projects", user.user_id)).await.expect(200);
        assert_eq!(listed["projects"].each("name"), names);
    }
}

#[tokio::test]
async fn a_provider_of_keystones_can_be_adopted_and_keeps_its_users() {
    let (app, provider, other) = (App::start().await, Provider::start().await, Provider::start().await);
    let rules = json!([{"remote": [{"type": "OIDC-sub"}], "local": [{"user": {"name": "{0}"}}]}]);
    let path = "/v3/OS-FEDERATION/identity_providers/corp";
    app.admin.put(path, json!({"identity_provider": {"domain_id": "default"}})).await.expect(201);
    app.admin.put("/v3/OS-FEDERATION/mappings/m", json!({"mapping": {"rules": rules}})).await.expect(201);
    app.admin
        .put(&format!("{path}/protocols/oidc"), json!({"protocol": {"mapping_id": "m"}}))
        .await
        .expect(201);
    provider.register(&app.admin, json!({"id": "corp"})).await;
    let ann = app.bearer_login("corp", "oidc", &provider.token(Value::Null)).await.client();

    let other_id = trust(&app.admin, &other, Value::Null).await;
    app.bearer_login(&other_id, "openid", &other.token(Value::Null)).await.expect(409);

    app.admin.delete("/v4/federation/identity_providers/corp").await.expect(204);
    app.validate(&ann).await.expect(200);
    app.admin.delete(path).await.expect(204);
    app.assert_dead(&ann).await;
    app.admin.get(&format!("/v3/users/{}", ann.user_id)).await.expect(404);
}
