//! What the policy is given for each kind of operation, and what follows from its answer.

use crate::support::*;

on_both_engines!(
    a_list_is_judged_by_its_query_before_any_fetch,
    a_show_is_judged_by_the_stored_resource,
    a_create_is_judged_by_the_whole_object,
    an_update_is_judged_by_the_old_and_the_new_state,
    a_locked_project_cannot_be_updated_untagged_or_deleted,
    the_site_package_admits_and_refuses,
    an_allow_that_is_not_true_refuses,
);

fn denial(operation: &str, field: &str, condition: &str) -> String {
    format!(
        "package identity.{operation}\n\ndeny contains {{\"field\": \"{field}\", \"msg\": \"No.\"}} if {{ {condition} }}\n"
    )
}

async fn a_list_is_judged_by_its_query_before_any_fetch(engine: Engine) {
    let rule = denial("list_regions", "purpose", r#"input.target.purpose == "snooping""#);
    let node =
        App::with("[ashlar]\ncache_max_age_ms = 0").await.governed(engine, &[("list.rego", &rule)]).await;
    node.validate(&node.admin).await.expect(200);
    let statements = node.service.store.statement_count();
    assert_eq!(node.admin.get("/v3/regions?purpose=snooping").await.refused(), ["purpose"]);
    assert_eq!(node.service.store.statement_count(), statements);
    assert_eq!(
        node.admin.get("/v3/regions?purpose=audit").await.expect(200)["regions"].each("id"),
        ["RegionOne"]
    );
    assert!(node.service.store.statement_count() > statements);
}

async fn a_show_is_judged_by_the_stored_resource(engine: Engine) {
    let rule = denial("get_region", "tier", r#"input.target.tier == "secret""#);
    let node = App::start().await.governed(engine, &[("show.rego", &rule)]).await;
    node.admin.create("region", json!({"id": "vault", "tier": "secret"})).await;
    assert_eq!(node.admin.get("/v3/regions/vault?tier=open").await.refused(), ["tier"]);
    node.admin.get("/v3/regions/RegionOne?tier=secret").await.expect(200);
}

async fn a_create_is_judged_by_the_whole_object(engine: Engine) {
    let rule =
        denial("create_project", "owner", "input.target.enabled; input.target.id; not input.target.owner");
    let node = App::start().await.governed(engine, &[("create.rego", &rule)]).await;
    let before = node.dump().await;
    let unowned = json!({"project": {"name": "web", "domain_id": "default"}});
    assert_eq!(node.admin.post("/v3/projects", unowned).await.refused(), ["owner"]);
    assert_eq!(node.dump().await, before);
    node.admin.create("project", json!({"name": "web", "domain_id": "default", "owner": "ops"})).await;
    node.admin.create("project", json!({"name": "idle", "domain_id": "default", "enabled": false})).await;
}

async fn an_update_is_judged_by_the_old_and_the_new_state(engine: Engine) {
    let demotion = denial("update_user", "level", "input.update.level < input.target.level");
    let password =
        denial("update_user", "password", r#"input.changed == ["password"]; not input.update.password"#);
    let node =
        App::start().await.governed(engine, &[("level.rego", &demotion), ("password.rego", &password)]).await;
    let path = format!("/v3/users/{}", node.user("default").await);
    node.admin.patch(&path, json!({"user": {"level": 2}})).await.expect(200);
    assert_eq!(node.admin.patch(&path, json!({"user": {"level": 1}})).await.refused(), ["level"]);
    assert_eq!(
        node.admin.patch(&path, json!({"user": {"level": 2, "password": "x"}})).await.refused(),
        ["password"]
    );
    assert_eq!(node.admin.patch(&path, json!({"user": {"level": 3}})).await.expect(200)["user"]["level"], 3);
}

const LOCK: &str = r#"package site

deny contains {"field": "tags", "msg": "The project is locked.", "ticket": 7} if {
    input.operation.label == "project.write"
    input.operation.kind != "create"
    "locked" in input.target.tags
}
"#;

async fn a_locked_project_cannot_be_updated_untagged_or_deleted(engine: Engine) {
    let node = App::start().await.governed(engine, &[("lock.rego", LOCK)]).await;
    let (admin, rename) = (&node.admin, json!({"project": {"name": "other"}}));
    let path = format!("/v3/projects/{}", node.project("default").await);
    admin.patch(&path, json!({"project": {"name": "web"}})).await.expect(200);
    admin.put(&format!("{path}/tags/locked"), Value::Null).await.expect(201);
    let before = node.dump().await;
    for answer in [
        admin.patch(&path, rename).await,
        admin.patch(&path, json!({"project": {"tags": []}})).await,
        admin.put(&format!("{path}/tags"), json!({"tags": ["open"]})).await,
        admin.delete(&format!("{path}/tags/locked")).await,
        admin.delete(&format!("{path}/tags")).await,
    ] {
        assert_eq!(answer.refused(), ["tags"]);
    }
    let refusal = admin.delete(&path).await;
    let expected = json!({"error": {
        "code": 403,
        "title": "Forbidden",
        "message": "You are not authorized to perform the requested action: identity:delete_project. The project is locked.",
        "policy": "identity:delete_project",
        "violations": [{"field": "tags", "msg": "The project is locked.", "ticket": 7}],
        "decision_id": refusal.header("x-openstack-request-id"),
    }});
    assert_eq!(refusal.expect(403), expected);
    assert_eq!(node.dump().await, before);
    admin.delete(&format!("/v3/projects/{}", node.project("default").await)).await.expect(204);
}

async fn the_site_package_admits_and_refuses(engine: Engine) {
    let site = r#"package site
        allow if { input.operation.read_only; "member" in input.credentials.roles }
        deny contains {"field": "path", "msg": "No."} if input.request.endpoint_id == "GET /v3/groups""#;
    let app = App::start().await;
    let member = app.persona("member", &format!("projects/{}", app.project("default").await)).await;
    assert!(!member.get("/v3/services").await.refused().is_empty());
    let node = app.governed(engine, &[("site.rego", site)]).await;
    member.on(&node).get("/v3/services").await.expect(200);
    member.on(&node).post("/v3/regions", json!({"region": {}})).await.expect(403);
    assert_eq!(node.admin.get("/v3/groups").await.refused(), ["path"]);
}

async fn an_allow_that_is_not_true_refuses(engine: Engine) {
    let files = [
        ("text.rego", "package identity.list_regions\nallow := \"true\""),
        ("undefined.rego", "package identity.get_region\nallow if input.target.id == \"open\""),
    ];
    let node = App::start().await.governed(engine, &files).await;
    node.admin.create("region", json!({"id": "open"})).await;
    node.admin.get("/v3/regions").await.expect(403);
    node.admin.get("/v3/regions/RegionOne").await.expect(403);
    node.admin.get("/v3/regions/missing").await.expect(403);
    node.admin.get("/v3/regions/open").await.expect(200);
}

#[tokio::test]
async fn only_those_whom_the_policy_allows_learn_that_an_id_is_missing() {
    let app = App::start().await;
    let member = app.persona("member", &format!("projects/{}", app.project("default").await)).await;
    let [known, unknown] = [&app.admin.user_id, "nobody"].map(|id| format!("/v3/users/{id}"));
    assert_eq!(
        member.get(&known).await.expect(403)["error"]["message"],
        member.get(&unknown).await.expect(403)["error"]["message"]
    );
    app.admin.get(&unknown).await.expect(404);
}

#[tokio::test]
async fn a_write_is_judged_again_if_the_row_changed_meanwhile() {
    let app = App::start().await;
    let node = app.governed(Engine::Embedded, &[("lock.rego", LOCK)]).await;
    let path = format!("/v3/projects/{}", app.project("default").await);
    node.admin.get(&path).await.expect(200);
    // As Python Keystone would: no cache hears of it, so the first decision sees no tag.
    let tag = format!("INSERT INTO project_tag (project_id, name) VALUES ('{}', 'locked')", &path[13..]);
    sea_orm::ConnectionTrait::execute_unprepared(app.service.store.connection(), &tag).await.unwrap();
    assert_eq!(node.admin.delete(&path).await.refused(), ["tags"]);
}

#[tokio::test]
#[ignore = "needs the opa program, named in $OPA"]
async fn an_opa_that_hangs_or_is_gone_gives_503_and_nothing_is_written() {
    let app = App::start().await;
    let node = app.try_governed(Engine::Opa, &[], "timeout = 3").await.unwrap();
    for signal in ["STOP", "KILL"] {
        node.admin.create("region", json!({})).await;
        let before = app.dump().await;
        node.opa.as_ref().unwrap().signal(signal);
        let (write, read) = tokio::join!(
            node.admin.post("/v3/regions", json!({"region": {}})),
            node.admin.get("/v3/regions")
        );
        assert_eq!((write.status, read.status, write.header("retry-after")), (503, 503, "1"));
        assert_eq!(app.dump().await, before);
        node.opa.as_ref().unwrap().signal("CONT");
    }
}

#[tokio::test]
async fn a_policy_that_does_not_compile_stops_start_up_with_file_and_line() {
    let broken = [("site/broken.rego", "package site\n\nallow if {\n\tinput.x ==== 1\n}\n")];
    let error = App::start().await.try_governed(Engine::Embedded, &broken, "").await.err().unwrap();
    assert!(error.contains("site/broken.rego:4"), "{error}");
}
