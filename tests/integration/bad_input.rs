//! Malformed requests get Keystone's JSON error, and name what is wrong.

use crate::support::*;

#[tokio::test]
async fn a_mistyped_body_gets_a_400_that_names_the_field() {
    let app = App::start().await;
    let login = |user| json!({"auth": {"identity": {"methods": ["password"], "password": {"user": user}}}});
    for (path, body, field) in [
        ("/v3/regions", json!({}), "'region'"),
        ("/v3/regions", json!({"region": []}), "'region'"),
        ("/v3/regions", json!({"region": {"description": 7}}), "'region.description'"),
        ("/v3/projects", json!({"project": {}}), "'project.name'"),
        ("/v3/projects", json!({"project": {"name": "a\u{0}b"}}), "'project.name'"),
        ("/v3/projects", json!({"project": {"name": "a", "tags": ["a", 1]}}), "'project.tags[1]'"),
        ("/v3/users", json!({"user": {"name": "a", "enabled": {}}}), "'user.enabled'"),
        ("/v3/users", json!({"user": {"name": "a", "options": {"nope": true}}}), "'user.options.nope'"),
        (
            "/v3/auth/tokens",
            login(json!({"id": "a", "password": ["marker"]})),
            "'auth.identity.password.user.password'",
        ),
    ] {
        let answer = app.admin.post(path, body).await;
        let error = &answer.expect(400)["error"];
        assert_eq!((&error["code"], &error["title"]), (&json!(400), &json!("Bad Request")));
        assert!(answer.text.contains(field) && !answer.text.contains("marker"), "{}", answer.text);
    }
}

#[tokio::test]
async fn a_malformed_body_gets_a_400_in_json() {
    let app = App::start().await;
    let deep = format!("{{\"region\": {{\"a\": {}{}}}}}", "[".repeat(40), "]".repeat(40));
    for (body, cause) in [
        (&b"{\"region\": "[..], "line 1 column 11"),
        (b"\xff\xfe", "not valid JSON"),
        (b"[]", "must be a JSON object"),
        (deep.as_bytes(), "at most 32 levels"),
    ] {
        let answer = app.admin.send_raw("POST", "/v3/regions", body.to_vec()).await;
        assert!(answer.expect(400)["error"]["message"].as_str().unwrap().contains(cause), "{}", answer.text);
        assert_eq!(answer.header("content-type"), "application/json");
    }
    app.admin.send_raw("POST", "/v3/regions", "\u{feff}{\"region\": {}}").await.expect(201);
}

#[tokio::test]
async fn unknown_paths_and_methods_get_json_errors() {
    let app = App::start().await;
    for path in ["/v2.0", "/v3/regions/a/b", "/v3/regions/%00", "/v3/regions/%ff"] {
        assert_eq!(app.admin.get(path).await.expect(404)["error"]["code"], 404);
    }
    let answer = app.admin.delete("/v3/regions").await;
    assert_eq!(
        (&answer.expect(405)["error"]["code"], answer.header("allow")),
        (&json!(405), "GET, POST, HEAD, OPTIONS")
    );
}

#[tokio::test]
async fn wildcards_in_a_filter_stay_text() {
    let app = App::start().await;
    for name in ["100%", "1000", "a_b!", "axb!", "Éclair"] {
        app.admin.create("group", json!({"name": name, "domain_id": "default"})).await;
    }
    for (query, expected) in [
        ("name__contains=0%25", &["100%"][..]),
        ("name__iendswith=_B!", &["a_b!"]),
        ("name__istartswith=%C3%A9", &["Éclair"]),
        ("name__startswith=A", &[]),
        ("name__contains=%27%20OR%201=1%00", &[]),
    ] {
        assert_eq!(
            app.admin.get(&format!("/v3/groups?{query}")).await.expect(200)["groups"].each("name"),
            expected,
            "{query}"
        );
    }
    app.admin.get(&format!("/v3/groups?{}", "name__contains=a&".repeat(33))).await.expect(400);
    app.admin.get("/v3/groups?limit=many").await.expect(400);
}

#[tokio::test]
async fn links_follow_the_prefix_and_the_public_endpoint() {
    let app = App::with("[ashlar]\nurl_prefix = /identity").await;
    let link =
        async |app: &App, path| app.admin.get(path).await.expect(200)["region"]["links"]["self"].clone();
    assert_eq!(
        link(&app, "/identity/v3/regions/RegionOne/").await,
        "http://127.0.0.1:5000/identity/v3/regions/RegionOne"
    );
    app.admin.get("/identityx/v3/regions").await.expect(404);
    let public = app.node("[DEFAULT]\npublic_endpoint = https://id.example.org/").await;
    assert_eq!(link(&public, "/v3/regions/RegionOne").await, "https://id.example.org/v3/regions/RegionOne");
}
