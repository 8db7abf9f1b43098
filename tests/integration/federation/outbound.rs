//! The address guard. Every address here is one of the test's own servers.

use super::{assert_refused, trust};
use crate::support::provider::{ALLOW_LOOPBACK, Behaviour, Provider};
use crate::support::*;

#[tokio::test]
async fn a_domains_provider_is_called_on_loopback_only_if_the_operator_allows_it() {
    let (strict, provider) = (App::start().await, Provider::start().await);
    let lenient = strict.node(ALLOW_LOOPBACK).await;
    let manager = strict.persona("manager", "domains/default").await;
    let by_address = json!({"identity_provider": {"name": "a", "issuer": provider.issuer}});
    assert_refused(&manager.post("/v4/federation/identity_providers", by_address).await, 400, "loopback");

    let by_name = json!({"jwks_url": provider.issuer.replace("127.0.0.1", "localhost") + "/jwks"});
    let manager = manager.on(&lenient);
    let ids = [trust(&manager, &provider, Value::Null).await, trust(&manager, &provider, by_name).await];
    for id in &ids {
        let answer = strict.bearer_login(id, "openid", &provider.token(Value::Null)).await;
        assert_refused(&answer, 403, "allowed_provider_networks");
    }
    assert_eq!(provider.requests("/"), 0);
    for id in &ids {
        lenient.bearer_login(id, "openid", &provider.token(json!({"sub": id}))).await.expect(201);
    }
}

#[tokio::test]
async fn the_guard_holds_for_redirects_and_for_what_discovery_names() {
    let app = App::with(ALLOW_LOOPBACK).await;
    let (provider, inner) = (Provider::start().await, Provider::start_on("127.0.0.2").await);
    let (manager, inner_keys) =
        (app.persona("manager", "domains/default").await, format!("{}/jwks", inner.issuer));
    inner.serve("/jwks", Behaviour::Json(provider.key_set()));
    provider.serve("/moved", Behaviour::Redirect(inner_keys.clone()));
    provider.serve("/discovery", Behaviour::Json(json!({"issuer": provider.issuer, "jwks_uri": inner_keys})));
    let places = [
        json!({"jwks_url": format!("{}/moved", provider.issuer)}),
        json!({"discovery_url": format!("{}/discovery", provider.issuer)}),
    ];
    for place in &places {
        let id = trust(&manager, &provider, place.clone()).await;
        assert_refused(
            &app.bearer_login(&id, "openid", &provider.token(Value::Null)).await,
            403,
            "was not called",
        );
    }
    assert_eq!(inner.requests("/"), 0);
    for place in places {
        let id = trust(&app.admin, &provider, place).await;
        app.bearer_login(&id, "openid", &provider.token(json!({"sub": id}))).await.expect(201);
    }
}
