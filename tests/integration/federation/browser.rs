use super::{assert_refused, trust};
use crate::support::provider::{Behaviour, Provider};
use crate::support::*;

const OPTIONS: &str = "[federation]\ntrusted_dashboard = https://Horizon.example/auth/websso/";

struct Visit {
    browser: Client,
    callback: String,
    nonce: String,
}

async fn begin(app: &App, id: &str) -> Visit {
    let start = format!("/v3/auth/OS-FEDERATION/identity_providers/{id}/protocols/openid/websso");
    let answer = app.anonymous.get(&format!("{start}?origin=https://horizon.example/auth/websso/")).await;
    answer.expect(302);
    let sent =
        |name: &str| answer.header("location").split('&').find_map(|pair| pair.strip_prefix(name)).unwrap();
    assert_eq!(sent("code_challenge_method="), "S256");
    Visit {
        browser: app.anonymous.with_header("cookie", answer.header("set-cookie").split(';').next().unwrap()),
        callback: format!("/v4/federation/identity_providers/{id}/callback?code=c&state={}", sent("state=")),
        nonce: sent("nonce=").to_owned(),
    }
}

fn answer_with(provider: &Provider, claims: Value) {
    provider.serve("/token", Behaviour::Json(json!({"id_token": provider.token(claims)})));
}

#[tokio::test]
async fn a_state_works_once_on_any_node_and_only_in_its_own_browser() {
    let (app, provider) = (App::with(OPTIONS).await, Provider::start().await);
    let (id, other_id) =
        (trust(&app.admin, &provider, Value::Null).await, trust(&app.admin, &provider, Value::Null).await);
    let (visit, other, node) = (begin(&app, &id).await, begin(&app, &id).await, app.node("").await);
    answer_with(&provider, json!({"nonce": visit.nonce}));
    assert_refused(&app.anonymous.get(&visit.callback).await, 401, "no login under way");
    assert_refused(&other.browser.get(&visit.callback).await, 401, "no login under way");
    assert_refused(&other.browser.get(&other.callback).await, 401, "nonce");
    assert_refused(
        &visit.browser.get(&visit.callback.replace(&id, &other_id)).await,
        401,
        "another identity provider",
    );
    assert_refused(&visit.browser.get(&format!("{}&iss=other", visit.callback)).await, 401, "another issuer");

    let on_node = visit.browser.on(&node);
    let (one, two) = tokio::join!(visit.browser.get(&visit.callback), on_node.get(&visit.callback));
    let (page, loser) = if one.status == 200 { (one, two) } else { (two, one) };
    assert_refused(&loser, 401, "already");
    assert!(page.text.contains(r#"action="https://horizon.example/auth/websso/""#), "{}", page.text);
    let token = page.text.split("value=\"").nth(1).unwrap().split('"').next().unwrap();
    assert_eq!(
        app.validate(&app.anonymous.with_token(token)).await.expect(200)["token"]["user"]["name"],
        "ann"
    );
    assert_refused(&on_node.get(&visit.callback).await, 401, "used already");

    answer_with(&provider, json!({"nonce": other.nonce}));
    app.service.store.clock().advance(601);
    assert_refused(&other.browser.get(&other.callback).await, 401, "too long");
}

#[tokio::test]
async fn only_a_trusted_dashboard_gets_a_token() {
    let (app, provider) = (App::with(OPTIONS).await, Provider::start().await);
    let start = async |origin: &str| {
        app.anonymous.get(&format!("/v3/auth/OS-FEDERATION/websso/openid?origin={origin}")).await
    };
    trust(&app.admin, &provider, Value::Null).await;
    start("").await.expect(400);
    for origin in ["https://horizon.example/", "https://horizon.example.org/auth/websso/"] {
        assert_refused(&start(origin).await, 401, "not a trusted dashboard");
    }
    start("https://horizon.example/auth/websso/").await.expect(302);
}
