//! Nothing in a request can pose as the caller or as stored state, and its size is bounded.

use futures_util::future::join_all;

use crate::support::*;

async fn member(app: &App) -> Client {
    app.persona("member", &format!("projects/{}", app.project("default").await)).await
}

/// CVE-2026-42999
#[tokio::test]
async fn a_body_cannot_supply_the_policys_target() {
    let app = App::start().await;
    let (member, victim) = (member(&app).await, app.user("default").await);
    let own = json!({"id": member.user_id, "user_id": member.user_id, "domain_id": "default"});
    let forged = json!({
        "target": {"user": own, "id": member.user_id}, "parent": own, "credentials": {"roles": ["admin"]},
        "user_id": member.user_id, "domain_id": "default", "user": {"description": "x", "target": own},
    });
    let (path, before) = (format!("/v3/users/{victim}"), app.dump().await);
    for (method, path) in [
        ("GET", &*path),
        ("PATCH", &path),
        ("DELETE", &path),
        ("GET", &format!("{path}/groups")),
        ("GET", "/v3/users"),
    ] {
        member.send(method, path, forged.clone()).await.expect(403);
    }
    assert_eq!(app.dump().await, before);
    let own_path = format!("/v3/users/{}/projects", member.user_id);
    assert_eq!(
        member.send("GET", &own_path, forged).await.expect(200),
        member.get(&own_path).await.expect(200)
    );
}

/// CVE-2012-4456, CVE-2012-3542. `operation_table` repeats this for every route.
#[tokio::test]
async fn an_admin_route_refuses_strangers_and_members() {
    let app = App::start().await;
    let (member, region) = (member(&app).await, json!({"region": {}}));
    let before = app.dump().await;
    for (client, status) in [(app.anonymous.clone(), 401), (member.with_token("junk"), 401), (member, 403)] {
        client.post("/v3/regions", region.clone()).await.expect(status);
    }
    assert_eq!(app.dump().await, before);
    app.admin.post("/v3/regions", region).await.expect(201);
}

/// CVE-2026-22797, CVE-2014-0105
#[tokio::test]
async fn each_answer_depends_on_its_own_token_alone() {
    let app = App::start().await;
    let posing = member(&app).await.with_header("x-roles", "admin").with_header("x-is-admin-project", "True");
    let posing =
        posing.with_header("x-user-id", &app.admin.user_id).with_header("openstack-system-scope", "all");
    let answers = join_all((0..20).map(|index| [&posing, &app.admin][index % 2].get("/v3/users"))).await;
    assert_eq!(answers.iter().map(|answer| answer.status).collect::<Vec<_>>(), [403, 200].repeat(10));
}

/// CVE-2013-2014, CVE-2013-0270
#[tokio::test]
async fn a_body_over_the_limit_is_refused_without_being_read_whole() {
    let app = App::start().await;
    let padded = |length: usize| r#"{"region": {}}"#.to_owned() + &" ".repeat(length - 14);
    app.admin.send_raw("POST", "/v3/regions", padded(114_688)).await.expect(201);
    app.admin.send_raw("POST", "/v3/regions", padded(114_689)).await.expect(413);
    let endless = futures_util::stream::repeat_with(|| Ok::<_, std::io::Error>(" ".repeat(1000)));
    app.admin.send_raw("POST", "/v3/regions", axum::body::Body::from_stream(endless)).await.expect(413);
}

/// CVE-2013-1664, CVE-2013-1665
#[tokio::test]
async fn xml_is_refused_and_nothing_in_it_is_expanded() {
    let app = App::start().await;
    std::fs::write(app.path("entity"), "marker").unwrap();
    let xml = format!(
        r#"<!DOCTYPE a [<!ENTITY e SYSTEM "file://{}">]><region id="&e;"/>"#,
        app.path("entity").display()
    );
    for content_type in ["application/xml", "application/json"] {
        let answer = app
            .admin
            .with_header("content-type", content_type)
            .send_raw("POST", "/v3/regions", xml.clone())
            .await;
        answer.expect(400);
        assert!(!answer.text.contains("marker"));
    }
    app.admin.create("region", json!({})).await;
}
