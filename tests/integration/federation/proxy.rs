//! Attributes in a trusted proxy's headers.

use crate::support::*;

const METHODS: &str = "[auth]\nmethods = external,password,token,saml2\nexternal = Domain";
const TRUSTED: &str = "[ashlar]\ntrusted_proxies = 127.0.0.1";
const HEADERS: &str = "[federation]\nattribute_header_prefix = X-Attribute-\n[saml2]\nremote_id_attribute = Shib-Identity-Provider";

#[tokio::test]
async fn attributes_count_only_from_a_trusted_proxy_and_for_their_own_provider() {
    let app = App::with(METHODS).await;
    let path = "/v3/OS-FEDERATION/identity_providers/campus";
    let provider = json!({"enabled": true, "domain_id": "default", "remote_ids": ["urn:campus"]});
    let rules = json!([{"remote": [{"type": "MELLON_uid"}], "local": [{"user": {"name": "{0}"}}]}]);
    app.admin.put(path, json!({"identity_provider": provider})).await.expect(201);
    app.admin.put("/v3/OS-FEDERATION/mappings/m", json!({"mapping": {"rules": rules}})).await.expect(201);
    app.admin
        .put(&format!("{path}/protocols/saml2"), json!({"protocol": {"mapping_id": "m"}}))
        .await
        .expect(201);
    let from = |remote_id| {
        app.anonymous
            .with_header("x-attribute-mellon-uid", "Zoe")
            .with_header("x-attribute-shib-identity-provider", remote_id)
    };
    let login = format!("{path}/protocols/saml2/auth");
    for half in [TRUSTED, HEADERS] {
        from("urn:campus").on(&app.node(half).await).get(&login).await.expect(401);
    }
    let node = app.node(&format!("{TRUSTED}\n{HEADERS}")).await;
    from("urn:other").on(&node).get(&login).await.expect(403);
    from("urn:campus").with_header("x-attribute-mellon_uid", "eve").on(&node).get(&login).await.expect(400);
    let token = from("urn:campus").on(&node).get(&login).await.expect(201)["token"].take();
    assert_eq!((&token["user"]["name"], &token["methods"]), (&json!("Zoe"), &json!(["saml2"])));
}

#[tokio::test]
async fn the_external_method_takes_the_proxys_word_for_a_local_user() {
    let app = App::with(METHODS).await;
    let node = app.node(&format!("{TRUSTED}\n{HEADERS}")).await;
    let domain = app.admin.create("domain", json!({"name": "lab"})).await;
    let ann = app.admin.create("user", json!({"name": "ann", "domain_id": domain.id()})).await;
    let client = app.anonymous.with_header("x-attribute-remote-user", "ann");
    client.on(&node).login("external", json!({}), Value::Null).await.expect(401);
    let client = client.with_header("x-attribute-remote-domain", "lab");
    client.login("external", json!({}), Value::Null).await.expect(401);
    assert_eq!(client.on(&node).login("external", json!({}), Value::Null).await.client().user_id, ann.id());
}
