//! What the `rules` of `site` hide in v3 is hidden in SCIM.

use super::{Site, members, patch};
use crate::support::*;

on_both_engines!(hidden_rows_are_missing);

async fn with_rules(site: &Site, engine: Engine, rules: &str, operations: &str) -> App {
    let text = format!("package site\nrules := {rules} if input.operation.name in {operations}");
    site.app.governed(engine, &[("site.rego", &text)]).await
}

async fn hidden_rows_are_missing(engine: Engine) {
    let site = Site::start().await;
    let rules = r#"[{"targetFilter": "not (description eq \"secret\")"}]"#;
    let node =
        with_rules(&site, engine, rules, r#"{"get_user", "list_users", "get_group", "list_groups"}"#).await;
    let (key, secret) = (site.key.on(&node), || json!({"description": "secret"}));
    let (ann, spy) = (site.named("user", "ann", json!({})).await, site.named("user", "spy", secret()).await);
    let (staff, cell) =
        (site.named("group", "staff", json!({})).await, site.named("group", "cell", secret()).await);
    for (group, user) in [(&staff, &ann), (&staff, &spy), (&cell, &ann)] {
        site.app.admin.put(&format!("/v3/groups/{group}/users/{user}"), Value::Null).await.expect(204);
    }
    for (container, shown, hidden, related, other) in
        [("Users", &ann, &spy, "groups", &staff), ("Groups", &staff, &cell, "members", &ann)]
    {
        let list = key.get(&site.scim(container)).await.expect(200);
        assert_eq!((list["Resources"].each("id"), &list["totalResults"]), (vec![shown.clone()], &json!(1)));
        let one = key.get(&site.scim(&format!("{container}/{shown}"))).await.expect(200);
        assert_eq!(
            [list["Resources"][0][related].each("value"), one[related].each("value")],
            [[other.clone()], [other.clone()]]
        );
        let path = site.scim(&format!("{container}/{hidden}"));
        for (method, body) in
            [("GET", Value::Null), ("PATCH", patch("add", "externalId", json!("1"))), ("DELETE", Value::Null)]
        {
            site.unchanged_by(key.send(method, &path, body)).await.expect(404);
        }
    }
    for query in
        ["Users?filter=userName+eq+%22spy%22".to_owned(), format!("Groups?filter=members+eq+%22{spy}%22")]
    {
        assert_eq!(key.get(&site.scim(&query)).await.expect(200)["totalResults"], 0);
        assert_eq!(site.key.get(&site.scim(&query)).await.expect(200)["totalResults"], 1);
    }
    let hidden_member = json!({"displayName": "new", "members": members(&[&spy])});
    site.unchanged_by(key.post(&site.scim("Groups"), hidden_member)).await.expect(400);
    let path = site.scim(&format!("Groups/{staff}"));
    assert_eq!(key.put(&path, json!({"displayName": "staff"})).await.expect(200).get("members"), None);
    assert_eq!(site.key.get(&path).await.expect(200)["members"].each("value"), [spy]);
}

#[tokio::test]
async fn a_list_of_attributes_hides_those_that_only_scim_has() {
    let site = Site::start().await;
    let node =
        with_rules(&site, Engine::Embedded, r#"[{"targetAttrs": "name"}]"#, r#"{"get_user", "list_users"}"#)
            .await;
    let user = json!({"userName": "ann", "title": "Dr", "name": {"givenName": "Ann"}, "emails": [{"value": "a@example.org"}]});
    let created = site.key.post(&site.scim("Users"), user).await.expect(201);
    let (key, path) = (site.key.on(&node), site.scim(&format!("Users/{}", created.id())));
    let shown = key.get(&path).await.expect(200);
    assert_eq!(Vec::from_iter(shown.as_object().unwrap().keys()), ["id", "meta", "schemas", "userName"]);
    site.unchanged_by(key.patch(&path, patch("replace", "active", json!(false)))).await.expect(403);
    key.put(&path, json!({"userName": "anne", "title": "Prof"})).await.expect(200);
    let stored = site.key.get(&path).await.expect(200);
    assert_eq!(
        [&stored["userName"], &stored["title"], &stored["emails"]],
        [&json!("anne"), &created["title"], &created["emails"]]
    );
}

#[tokio::test]
async fn rules_for_writes_hold_too() {
    let site = Site::start().await;
    let rules = r#"[{"targetFilter": "not (name sw \"root\")", "targetAttrs": "*,-email,-password"}]"#;
    let node =
        with_rules(&site, Engine::Embedded, rules, r#"{"create_user", "update_user", "delete_user"}"#).await;
    let (key, users, root) =
        (site.key.on(&node), site.scim("Users"), site.named("user", "root", json!({})).await);
    site.refused_by("create_user", key.post(&users, json!({"userName": "root2"}))).await;
    site.refused_by("delete_user", key.delete(&format!("{users}/{root}"))).await;
    let path = format!("{users}/{}", key.post(&users, json!({"userName": "ann"})).await.expect(201).id());
    for (attribute, value) in [
        ("emails", json!([{"value": "a@example.org"}])),
        ("password", json!(PASSWORD)),
        ("userName", json!("root3")),
    ] {
        site.refused_by("update_user", key.patch(&path, patch("replace", attribute, value))).await;
    }
    key.patch(&path, patch("replace", "active", json!(false))).await.expect(200);
}
