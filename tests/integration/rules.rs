//! A decision's `rules`: the rows and attributes that a caller may have.

use crate::support::*;

on_both_engines!(rules_narrow_rows_and_keep_paging_right, hidden_attributes_cannot_be_seen_tested_or_written);

async fn rules_narrow_rows_and_keep_paging_right(engine: Engine) {
    let site = r#"package site
        rules := [{"targetFilter": {"team": "red"}}, {"targetFilter": {"parent_region_id": "r0"}}] if {
            startswith(input.operation.label, "region.")
        }
        rules := [] if input.operation.label == "service.read""#;
    let app = App::start().await;
    for index in 0..8 {
        let (team, parent) = (["blue", "red"][index % 2], (index == 4).then_some("r0"));
        app.admin
            .create("region", json!({"id": format!("r{index}"), "team": team, "parent_region_id": parent}))
            .await;
    }
    let node = app.governed(engine, &[("site.rego", site)]).await;
    let (mut pages, mut next) = (Vec::new(), Some("/v3/regions?limit=2".to_owned()));
    while let Some(url) = next {
        let page = node.admin.get(&url).await.expect(200);
        pages.push(page["regions"].each("id").join(" "));
        next = page["links"]["next"].as_str().map(str::to_owned);
    }
    assert_eq!(pages, ["r1 r3", "r4 r5", "r7"]);
    assert_eq!(node.admin.get("/v3/services").await.expect(200)["services"], json!([]));

    node.admin.get("/v3/regions/r1").await.expect(200);
    for answer in [
        node.admin.get("/v3/regions/r2").await,
        node.admin.get("/v3/regions/missing").await,
        node.admin.delete("/v3/regions/r2").await,
        node.admin.patch("/v3/regions/r1", json!({"region": {"team": "blue"}})).await,
        node.admin.patch("/v3/regions/r2", json!({"region": {"team": "red"}})).await,
        node.admin.post("/v3/regions", json!({"region": {"team": "blue"}})).await,
    ] {
        assert_eq!(answer.refused(), ["id"]);
    }
    node.admin.create("region", json!({"team": "red"})).await;
}

async fn hidden_attributes_cannot_be_seen_tested_or_written(engine: Engine) {
    let site = r#"package site
        rules := [{"targetAttrs": "*,-email,-name"}, {"targetFilter": {"team": "red"}, "targetAttrs": "name"}] if {
            startswith(input.operation.label, "user.")
        }"#;
    let app = App::start().await;
    let user = |name, team| json!({"name": name, "team": team, "email": "marker@example.org", "domain_id": "default"});
    let blue = format!("/v3/users/{}", app.admin.create("user", user("ann-blue", "blue")).await.id());
    app.admin.create("user", user("ann-red", "red")).await;
    let node = app.governed(engine, &[("site.rego", site)]).await;
    let admin = &node.admin;

    let patched = admin.patch(&blue, json!({"user": {"description": "x"}})).await;
    for answer in [admin.get("/v3/users").await, admin.get(&blue).await, patched] {
        answer.expect(200);
        assert!(answer.text.contains(r#""team":"blue""#), "{}", answer.text);
        assert!(!answer.text.contains("marker") && !answer.text.contains("ann-blue"), "{}", answer.text);
    }
    assert_eq!(
        admin.get("/v3/users?name__startswith=ann").await.expect(200)["users"].each("name"),
        ["ann-red"]
    );
    for email in ["marker@example.org", "other@example.org"] {
        assert_eq!(admin.patch(&blue, json!({"user": {"email": email}})).await.refused(), ["email"]);
    }
    assert_eq!(admin.post("/v3/users", json!({"user": user("bob", "red")})).await.refused(), ["email"]);
}

/// Holds every list to `rules`, so that a new resource cannot forget them.
#[tokio::test]
async fn no_list_shows_a_row_or_an_attribute_out_of_reach() {
    let app = App::start().await;
    let cloud = crate::operation_table::Cloud::build(&app).await;
    let only_lists = "if input.operation.kind == \"list\"";
    let nothing = app
        .governed(Engine::Embedded, &[("site.rego", &format!("package site\nrules := [] {only_lists}"))])
        .await;
    let ids = "package site\nrules := [{\"targetAttrs\": \"id\"}] if input.operation.read_only";
    let ids = app.governed(Engine::Embedded, &[("site.rego", ids)]).await;
    let mut checked = 0;
    for endpoint in ashlar_api::endpoints() {
        let Some(path) = endpoint.id.strip_prefix("GET ").filter(|path| path.starts_with("/v3")) else {
            continue;
        };
        let path = cloud.fill(path);
        let whole = cloud.member.get(&path).await;
        let Some(body) = whole.json.as_object().filter(|_| whole.status == 200) else { continue };
        let trimmed = cloud.member.on(&ids).get(&path).await;
        for (key, _) in body.iter().filter(|(key, _)| *key != "links") {
            let shown = &trimmed.json[key];
            for row in shown.as_array().map_or(std::slice::from_ref(shown), Vec::as_slice) {
                let only_id =
                    row.is_null() || row.as_object().is_some_and(|row| row.keys().all(|name| name == "id"));
                assert!(only_id, "{path} shows {row}");
            }
            if endpoint.operations[0].kind == ashlar_policy::Kind::List && body[key].is_array() {
                let empty = cloud.member.on(&nothing).get(&path).await;
                assert!(empty.status == 403 || empty.json[key] == json!([]), "{path} gave {}", empty.text);
            }
            checked += 1;
        }
    }
    assert!(checked > 40, "only {checked} bodies were reached");
}

#[tokio::test]
async fn a_filter_on_an_attribute_that_is_always_hidden_is_refused() {
    let site = "package site\nrules := [{\"targetAttrs\": \"*,-name\"}] if input.operation.kind == \"list\"";
    let node = App::start().await.governed(Engine::Embedded, &[("site.rego", site)]).await;
    for path in ["/v3/users?name=admin", "/v3/projects?name__contains=a", "/v3/roles?name=admin"] {
        assert_eq!(node.admin.get(path).await.refused(), ["name"]);
    }
    node.admin.get("/v3/users?enabled=true").await.expect(200);
}
