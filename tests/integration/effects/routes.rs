//! Routes of v3 and SCIM that have the effect of another operation.

use super::{Site, members, patch};
use crate::support::*;

on_both_engines!(
    scim_writes_users,
    scim_writes_memberships,
    the_routes_of_projects_write_domains,
    deleting_a_domain_deletes_what_is_in_it,
    tags_update_a_project,
);

const RESERVED: &str = r#"startswith(input.target.name, "root")"#;
const LOCKED: &str = r#""locked" in input.target.tags"#;

async fn scim_writes_users(engine: Engine) {
    let site = Site::start().await;
    let rules = ["create_user", "update_user", "delete_user"].map(|name| (name, RESERVED));
    let node = site.denying(engine, &rules).await;
    let key = site.key.on(&node);
    let (protected, users) = (site.named("user", "root", json!({})).await, site.scim("Users"));
    site.refused_by("create_user", key.post(&users, json!({"userName": "root2"}))).await;
    let free = key.post(&users, json!({"userName": "ann"})).await.expect(201);
    for (method, attribute, value) in [
        ("PATCH", "title", json!("Dr")),
        ("PATCH", "password", json!(PASSWORD)),
        ("PATCH", "active", json!(false)),
        ("PUT", "active", json!(false)),
    ] {
        let body = |name| match method {
            "PUT" => json!({"userName": name, attribute: value}),
            _ => patch("replace", attribute, value.clone()),
        };
        site.refused_by("update_user", key.send(method, &format!("{users}/{protected}"), body("root"))).await;
        key.send(method, &format!("{users}/{}", free.id()), body("ann")).await.expect(200);
    }
    site.refused_by("delete_user", key.delete(&format!("{users}/{protected}"))).await;
    key.delete(&format!("{users}/{}", free.id())).await.expect(204);
}

async fn scim_writes_memberships(engine: Engine) {
    let site = Site::start().await;
    let rules = [
        ("add_user_to_group", r#"startswith(input.target.group.name, "root")"#),
        ("remove_user_from_group", r#"input.target.user.name == "ann""#),
        ("update_group", "true"),
    ];
    let node = site.denying(engine, &rules).await;
    let (key, groups) = (site.key.on(&node), site.scim("Groups"));
    let (ann, bob) = (site.named("user", "ann", json!({})).await, site.named("user", "bob", json!({})).await);
    let group = |name: &str, ids: &[&str]| json!({"displayName": name, "members": members(ids)});
    site.refused_by("add_user_to_group", key.post(&groups, group("roots", &[&ann]))).await;
    let roots = format!("{groups}/{}", key.post(&groups, group("roots", &[])).await.expect(201).id());
    site.refused_by("add_user_to_group", key.put(&roots, group("roots", &[&ann]))).await;
    site.refused_by("add_user_to_group", key.patch(&roots, patch("add", "members", members(&[&ann])))).await;

    // A change of members alone is no update of the group.
    let staff = format!("{groups}/{}", key.post(&groups, group("staff", &[&ann])).await.expect(201).id());
    key.patch(&staff, patch("add", "members", members(&[&bob]))).await.expect(200);
    site.refused_by("update_group", key.put(&staff, group("crew", &[&ann, &bob]))).await;
    site.refused_by("update_group", key.patch(&staff, patch("add", "externalId", json!("7")))).await;
    site.refused_by("remove_user_from_group", key.put(&staff, group("staff", &[]))).await;
    assert_eq!(key.put(&staff, group("staff", &[&ann])).await.expect(200)["members"].each("value"), [ann]);
    // Here the membership only vanishes with its group.
    key.delete(&staff).await.expect(204);
}

async fn the_routes_of_projects_write_domains(engine: Engine) {
    let site = Site::start().await;
    let node = site
        .denying(engine, &["create_domain", "update_domain", "delete_domain"].map(|name| (name, RESERVED)))
        .await;
    let domain = |name| json!({"project": {"name": name, "is_domain": true, "enabled": false}});
    site.refused_by("create_domain", node.admin.post("/v3/projects", domain("root"))).await;
    let path = |answer: Answer| format!("/v3/projects/{}", answer.expect(201)["project"].id());
    let protected = path(site.app.admin.post("/v3/projects", domain("root")).await);
    let free = path(node.admin.post("/v3/projects", domain("lab")).await);
    for (operation, method, rest, body, status) in [
        ("update_domain", "PATCH", "", json!({"project": {"description": "x"}}), 200),
        ("update_domain", "PUT", "/tags/x", Value::Null, 201),
        ("delete_domain", "DELETE", "", Value::Null, 204),
    ] {
        site.refused_by(operation, node.admin.send(method, &format!("{protected}{rest}"), body.clone()))
            .await;
        node.admin.send(method, &format!("{free}{rest}"), body).await.expect(status);
    }
    node.admin.create("project", json!({"name": "root"})).await;
}

async fn deleting_a_domain_deletes_what_is_in_it(engine: Engine) {
    let site = Site::start().await;
    let rules = [
        ("delete_project", LOCKED),
        ("delete_user", RESERVED),
        ("delete_group", RESERVED),
        ("revoke_grant", "true"),
    ];
    let node = site.denying(engine, &rules).await;
    let (_, parent_id) = site.group_with_project("staff").await;
    let protected = [
        ("user", site.named("user", "root", json!({})).await, json!({"name": "ann"})),
        ("group", site.named("group", "roots", json!({})).await, json!({"name": "crew"})),
        (
            "project",
            site.named("project", "web", json!({"parent_id": parent_id, "tags": ["locked"]})).await,
            json!({"tags": []}),
        ),
    ];
    let path = site.disable_domain().await;
    for (kind, id, change) in protected {
        for path in [path.clone(), path.replace("domains", "projects")] {
            site.refused_by(&format!("delete_{kind}"), node.admin.delete(&path)).await;
        }
        node.admin.patch(&format!("/v3/{kind}s/{id}"), json!({kind: change})).await.expect(200);
    }
    node.admin.delete(&path).await.expect(204);
    node.admin.get(&format!("/v3/projects/{parent_id}")).await.expect(404);
}

async fn tags_update_a_project(engine: Engine) {
    let site = Site::start().await;
    let node = site.denying(engine, &[("update_project", LOCKED)]).await;
    let locked = site.named("project", "web", json!({"tags": ["locked", "old"]})).await;
    let locked_domain =
        site.app.admin.create("domain", json!({"name": "lab", "tags": ["locked", "old"]})).await;
    let free = site.named("project", "shop", json!({"tags": ["old"]})).await;
    for (method, rest, body, status) in [
        ("DELETE", "tags/old", Value::Null, 204),
        ("PUT", "tags/more", Value::Null, 201),
        ("PUT", "tags", json!({"tags": ["other"]}), 200),
        ("DELETE", "tags", Value::Null, 204),
    ] {
        let send = async |id: &str| {
            node.admin.send(method, &format!("/v3/projects/{id}/{rest}"), body.clone()).await
        };
        site.refused_by("update_project", send(&locked)).await;
        site.refused_by("update_project", send(locked_domain.id())).await;
        send(&free).await.expect(status);
    }
    site.refused_by("update_project", node.admin.delete(&format!("/v3/projects/{locked}/tags/locked"))).await;
}

#[tokio::test]
async fn an_identity_provider_brings_a_domain_and_takes_its_users_along() {
    let site = Site::start().await;
    let rules = [("create_domain", "true"), ("delete_user", RESERVED), ("update_user", RESERVED)];
    let node = site.denying(Engine::Embedded, &rules).await;
    let put = async |fields| {
        node.admin
            .put("/v3/OS-FEDERATION/identity_providers/campus", json!({"identity_provider": fields}))
            .await
    };
    site.refused_by("create_domain", put(json!({}))).await;
    put(json!({"domain_id": site.domain_id})).await.expect(201);

    let id = site.trust(json!({}), json!({}), Value::Null).await;
    let shadow_id = site.login(&node, &id, ("root", "-"), Value::Null).await.client().user_id;
    let identity = json!([{"idp_id": id, "protocols": [{"protocol_id": "openid", "unique_id": "7"}]}]);
    let local_id = site.named("user", "root2", json!({"federated": identity})).await;
    site.login(&node, &id, ("ann", "-"), Value::Null).await.expect(201);
    let v3 = format!("/v3/OS-FEDERATION/identity_providers/{id}");
    let paths = [format!("{v3}/protocols/openid"), v3, format!("/v4/federation/identity_providers/{id}")];
    for (operation, user_id) in [("delete_user", shadow_id), ("update_user", local_id)] {
        for path in &paths {
            site.refused_by(operation, node.admin.delete(path)).await;
        }
        let renamed = json!({"user": {"name": operation}});
        site.app.admin.patch(&format!("/v3/users/{user_id}"), renamed).await.expect(200);
    }
    node.admin.delete(&paths[2]).await.expect(204);
    let names = node.admin.get("/v3/users").await.expect(200)["users"].each("name");
    assert_eq!(names, ["admin", "update_user"]);
}

#[tokio::test]
async fn a_password_change_and_the_loss_of_a_default_project_update_a_user() {
    let site = Site::start().await;
    let node = site.denying(Engine::Embedded, &[("update_user", RESERVED)]).await;
    for (name, is_protected) in [("root", true), ("ann", false)] {
        let project_id = site.app.project("default").await;
        let id =
            site.named("user", name, json!({"password": PASSWORD, "default_project_id": project_id})).await;
        let path = format!("/v3/projects/{project_id}");
        let (change, deletion) = (node.change_password(&id, PASSWORD, "Another-1"), node.admin.delete(&path));
        if is_protected {
            site.refused_by("update_user", change).await;
            site.refused_by("update_user", deletion).await;
        } else {
            change.await.expect(204);
            deletion.await.expect(204);
            assert_eq!(
                node.admin.get(&format!("/v3/users/{id}")).await.expect(200)["user"]
                    .get("default_project_id"),
                None
            );
        }
    }
}

#[tokio::test]
async fn only_deny_is_asked_and_a_failing_one_stores_nothing() {
    let site = Site::start().await;
    let nobody = ("create_user.rego", "package identity.create_user\nallow := false\nrules := []");
    let conflict = (
        "site.rego",
        "package site\ndeny := name if { input.via != null; input.target.name == \"root\"; some name in [\"a\", \"b\"] }",
    );
    let node = site.app.governed(Engine::Embedded, &[nobody, conflict]).await;
    node.admin.post("/v3/users", json!({"user": {"name": "ann"}})).await.expect(403);
    let (key, users) = (site.key.on(&node), site.scim("Users"));
    key.post(&users, json!({"userName": "ann"})).await.expect(201);
    site.unchanged_by(key.post(&users, json!({"userName": "root"}))).await.expect(503);
}
