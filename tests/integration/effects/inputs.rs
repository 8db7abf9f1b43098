//! An effect has the input that its v3 operation gets.

use super::{LOG, Site, members, patch};
use crate::support::*;

const SILENT: (&str, &str) = ("site.rego", "package site\ndeny contains \"No.\" if false");

/// Refuses direct writes, so that each can then be made through another route from the same state.
const ONLY_INDIRECT: (&str, &str) = (
    "site.rego",
    "package site\ndeny contains \"No.\" if { input.via == null; input.request.headers[\"x-direct\"] }",
);

#[tokio::test]
async fn the_input_equals_that_of_the_direct_call_but_for_via() {
    let site = Site::start().await;
    let node = site
        .app
        .try_governed(Engine::Embedded, &[ONLY_INDIRECT], &format!("{LOG}\nheaders = X-Direct"))
        .await
        .unwrap();
    let ((group, project), user) = (
        site.group_with_project("staff").await,
        site.named("user", "ann", json!({"password": PASSWORD})).await,
    );
    site.app.grant(&user, "reader", "system").await;
    let (v3_user, v3_project) = (format!("/v3/users/{user}"), format!("/v3/projects/{project}"));
    let (scim_user, scim_group) =
        (site.scim(&format!("Users/{user}")), site.scim(&format!("Groups/{group}")));
    let (membership, v3_group) = (format!("/v3/groups/{group}/users/{user}"), format!("/v3/groups/{group}"));
    let none = || Value::Null;
    let renamed =
        json!({"userName": "anne", "password": "Another-1", "emails": [{"value": "a@example.org"}]});
    let (tag, domain) = (format!("{v3_project}/tags/a"), format!("/v3/domains/{}", site.domain_id));
    let domain_as_project = domain.replace("domains", "projects");
    for (via, direct, indirect) in [
        (
            "scim_user_update",
            (
                "PATCH",
                &v3_user,
                json!({"user": {"name": "anne", "password": "Another-1", "email": "a@example.org"}}),
            ),
            ("PUT", &scim_user, renamed),
        ),
        (
            "scim_group_update",
            ("PUT", &membership, none()),
            ("PATCH", &scim_group, patch("add", "members", members(&[&user]))),
        ),
        (
            "scim_group_update",
            ("DELETE", &membership, none()),
            ("PUT", &scim_group, json!({"displayName": "staff"})),
        ),
        (
            "scim_group_update",
            ("PATCH", &v3_group, json!({"group": {"name": "crew"}})),
            ("PUT", &scim_group, json!({"displayName": "crew"})),
        ),
        ("scim_user_delete", ("DELETE", &v3_user, none()), ("DELETE", &scim_user, none())),
        ("scim_group_delete", ("DELETE", &v3_group, none()), ("DELETE", &scim_group, none())),
        (
            "create_project_tag",
            ("PATCH", &v3_project, json!({"project": {"tags": ["a"]}})),
            ("PUT", &tag, none()),
        ),
        (
            "update_project",
            ("PATCH", &domain, json!({"domain": {"enabled": false}})),
            ("PATCH", &domain_as_project, json!({"project": {"enabled": false}})),
        ),
        ("delete_domain", ("DELETE", &v3_project, none()), ("DELETE", &domain, none())),
    ] {
        node.admin.with_header("x-direct", "1").send(direct.0, direct.1, direct.2).await.expect(403);
        let mut expected = site.whole_log(&node).pop().unwrap()["input"].take();
        assert_eq!(expected.get("via"), Some(&Value::Null));
        (expected["via"], expected["request"]["headers"]) = (via.into(), json!({}));
        let answer = node.admin.send(indirect.0, indirect.1, indirect.2).await;
        assert!(answer.status < 300, "{}", answer.text);
        let mut logged = site.logged(&node);
        logged.retain(|entry| entry["id"] == answer.header("x-openstack-request-id"));
        assert_eq!(logged.iter().map(|entry| &entry["input"]).collect::<Vec<_>>(), [&expected]);
    }
}

#[tokio::test]
async fn a_login_acts_as_its_token_and_no_input_has_a_secret() {
    let site = Site::start().await;
    let node = site.app.try_governed(Engine::Embedded, &[SILENT], LOG).await.unwrap();
    let id = site.trust_with_projects(json!({})).await;
    let user_id = site.login(&node, &id, ("ann", "shop"), Value::Null).await.client().user_id;
    let logged = site.logged(&node);
    assert_eq!(
        logged.iter().map(|entry| &entry["operation"]).collect::<Vec<_>>(),
        ["create_user", "create_project", "create_grant"]
    );
    let [user, project, grant] = [0, 1, 2].map(|index| &logged[index]["input"]);
    for input in [user, project, grant] {
        assert_eq!(
            [&input["via"], &input["credentials"]["user_id"], &input["credentials"]["identity_provider_id"]],
            ["token_issue", &user_id, &id]
        );
    }
    assert_eq!(
        (&user["changed"], &project["changed"]),
        (&json!(["domain_id", "federated", "name"]), &json!(["domain_id", "name"]))
    );
    assert_eq!(
        (&grant["target"]["user"], &grant["target"]["project"]),
        (&user["target"], &project["target"])
    );
    let path = format!(
        "/v3/projects/{}/users/{user_id}/roles/{}",
        project["target"].id(),
        site.app.role_id("member").await
    );
    assert_eq!([&grant["request"]["method"], &grant["request"]["path"]], ["PUT", &path]);

    let created = site
        .key
        .on(&node)
        .post(&site.scim("Users"), json!({"userName": "bob", "password": PASSWORD}))
        .await
        .expect(201);
    node.change_password(created.id(), PASSWORD, "Another-1").await.expect(204);
    let logged = site.logged(&node);
    let [creation, change] = [3, 4].map(|index| &logged[index]["input"]);
    assert_eq!(creation["changed"], json!(["domain_id", "name", "password"]));
    assert_eq!(
        json!([change["via"], change["changed"], change["credentials"]["user_name"]]),
        json!(["change_password", ["password"], "bob"])
    );
    assert!(![PASSWORD, "Another-1"].iter().any(|secret| json!(logged).to_string().contains(secret)));
}

#[tokio::test]
async fn a_direct_call_is_decided_once() {
    let site = Site::start().await;
    let node = site.app.try_governed(Engine::Embedded, &[SILENT], LOG).await.unwrap();
    let mut paths = Vec::new();
    for kind in ["user", "group", "project", "domain"] {
        let created = node.admin.create(kind, json!({"name": "x"})).await;
        let path = format!("/v3/{kind}s/{}", created.id());
        node.admin.patch(&path, json!({kind: {"enabled": false}})).await.expect(200);
        paths.push(path);
    }
    let ([user, group, project, domain], role) = (&paths[..], site.app.role_id("reader").await) else {
        panic!()
    };
    let held = |actor: &str| format!("{}/roles/{role}", &actor[3..]);
    for path in [
        format!("{group}{}", &user[3..]),
        format!("{project}{}", held(user)),
        format!("{domain}{}", held(group)),
        format!("/v3/OS-INHERIT{}{}/inherited_to_projects", &domain[3..], held(user)),
        format!("/v3/system{}", held(user)),
        format!("/v3/system{}", held(group)),
    ] {
        for method in ["PUT", "DELETE"] {
            node.admin.send(method, &path, Value::Null).await.expect(204);
        }
    }
    for path in &paths {
        node.admin.delete(path).await.expect(204);
    }
    assert_eq!((site.whole_log(&node).len(), site.logged(&node)), (24, Vec::new()));
}
