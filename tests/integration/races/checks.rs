//! Two writes that are each right, but not together.

use super::*;
use crate::support::lending::Lender;
use crate::support::provider::mapping;

impl Nodes {
    async fn twice(&self, request: Request, statuses: [u16; 2]) {
        self.race(&request, &request, statuses).await;
    }

    /// For a unique key, at which Galera lets the first to commit win.
    async fn one_wins(&self, first: &Request, second: &Request) {
        let statuses = self.run(first, second, HEAD_START).await.0.map(|answer| answer.status);
        assert!(matches!(statuses, [201, 409] | [409, 201]), "{}: {statuses:?}", first.path);
    }
}

#[tokio::test]
async fn names_and_relations_are_stored_once() {
    let nodes = Nodes::with("").await;
    let (app, admin) = (&nodes.app, &nodes.app.admin);
    for kind in ["user", "group", "project", "domain", "role"] {
        let creation = nodes.create(kind, json!({"name": "contested"}));
        nodes.one_wins(&creation, &creation).await;
    }
    let (user, group) = (app.user("default").await, nodes.make("group", json!({})).await);
    nodes.twice(nodes.put(format!("/v3/groups/{group}/users/{user}")), [204, 204]).await;
    nodes
        .twice(
            nodes.put(format!("/v3/system/users/{user}/roles/{}", app.role_id("reader").await)),
            [204, 204],
        )
        .await;

    let provider =
        json!({"identity_provider": {"name": "sso", "issuer": "https://sso.example", "client_id": "c"}});
    let provider = admin.request("POST", "/v4/federation/identity_providers", provider);
    let [made, _] = nodes.race(&provider, &provider, [201, 409]).await;
    let mapping =
        json!({"mapping": mapping(made.json["identity_provider"].id(), &[], Value::Null, Value::Null)});
    nodes.twice(admin.request("POST", "/v4/federation/mappings", mapping), [201, 409]).await;
    let remote = |id: &str| {
        let body =
            json!({"identity_provider": {"remote_ids": ["https://one.example"], "domain_id": "default"}});
        admin.request("PUT", format!("/v3/OS-FEDERATION/identity_providers/{id}"), body)
    };
    nodes.one_wins(&remote("one"), &remote("other")).await;

    let key =
        admin.post("/v4/domains/default/scim_keys", json!({"scim_key": {"name": "k"}})).await.expect(201);
    let bearer = format!("Bearer {}", key["scim_key"]["secret"].as_str().unwrap());
    let connector = app.anonymous.with_header("authorization", &bearer);
    let named = |name: &str| connector.request("POST", "/scim/v2/default/Users", json!({"userName": name}));
    nodes.race(&named("Ann"), &named("aNN"), [201, 409]).await;

    let service = nodes.make("service", json!({"type": "compute"})).await;
    let place = async || {
        let policy =
            admin.post("/v3/policies", json!({"policy": {"blob": "{}", "type": "json"}})).await.expect(201);
        nodes.put(format!("/v3/policies/{}/OS-ENDPOINT-POLICY/services/{service}", policy["policy"].id()))
    };
    nodes.race(&place().await, &place().await, [204, 204]).await;
    assert_eq!(app.dump().await["policy_association"].len(), 1);
}

#[tokio::test]
async fn trees_stay_trees() {
    let nodes = Nodes::with("").await;
    let mut regions = Vec::new();
    for _ in 0..2 {
        let top = nodes.make("region", json!({})).await;
        regions.push((nodes.make("region", json!({"parent_region_id": top})).await, top));
    }
    let [(below_one, one), (below_other, other)] = &regions[..] else { panic!() };
    let moved = |id, parent| nodes.update("region", id, json!({"parent_region_id": parent}));
    nodes.race(&moved(one, below_other), &moved(other, below_one), [200, 400]).await;

    let parent = nodes.app.project("default").await;
    let child = nodes.make("project", json!({"parent_id": parent, "enabled": false})).await;
    let enabled = |id, enabled| nodes.update("project", id, json!({"enabled": enabled}));
    nodes.race(&enabled(&child, true), &enabled(&parent, false), [200, 403]).await;
    enabled(&child, false).send(&nodes.app).await.expect(200);
    nodes.race(&enabled(&parent, false), &enabled(&child, true), [200, 403]).await;

    // Keystone lets roles imply each other, so a cycle is stored, and gives each role once.
    let roles = [nodes.make("role", json!({})).await, nodes.make("role", json!({})).await];
    let implies =
        |prior: usize| nodes.put(format!("/v3/roles/{}/implies/{}", roles[prior], roles[1 - prior]));
    nodes.race(&implies(0), &implies(1), [201, 201]).await;
    let user = nodes.app.user("default").await;
    nodes.put(format!("/v3/system/users/{user}/roles/{}", roles[0])).send(&nodes.app).await.expect(204);
    assert_eq!(nodes.app.login(&user, "system").await.expect(201)["token"]["roles"].each("id").len(), 2);
}

#[tokio::test]
async fn limits_hold() {
    let options = "[unified_limit]\nenforcement_model = strict_two_level\n\
                   [credential]\nuser_limit = 1\n[application_credential]\nuser_limit = 1";
    let nodes = Nodes::with(options).await;
    let (app, admin) = (&nodes.app, &nodes.app.admin);
    let service = nodes.make("service", json!({"type": "compute"})).await;
    let registered = json!([{"service_id": service, "resource_name": "cores", "default_limit": 100}]);
    nodes
        .twice(
            admin.request("POST", "/v3/registered_limits", json!({"registered_limits": registered})),
            [201, 409],
        )
        .await;
    let limit = |owner: &str, id: &str, size: i32| {
        let limit =
            json!({"service_id": service, "resource_name": "cores", "resource_limit": size, owner: id});
        admin.request("POST", "/v3/limits", json!({"limits": [limit]}))
    };
    nodes.twice(limit("project_id", &app.project("default").await, 1), [201, 409]).await;
    let domain = app.domain().await;
    nodes
        .race(
            &limit("project_id", &app.project(&domain).await, 50),
            &limit("domain_id", &domain, 10),
            [201, 403],
        )
        .await;

    let lender = Lender::new(app).await;
    let credential = json!({"user_id": lender.owner.user_id, "type": "cert", "blob": "b"});
    nodes.twice(nodes.create("credential", credential), [201, 403]).await;
    let named = |name: &str| {
        lender.owner.request(
            "POST",
            lender.own("application_credentials"),
            json!({"application_credential": {"name": name}}),
        )
    };
    nodes.race(&named("one"), &named("other"), [201, 403]).await;
}

#[tokio::test]
async fn what_works_once_works_once() {
    let nodes = Nodes::with("").await;
    let (app, lender) = (&nodes.app, Lender::new(&nodes.app).await);
    let trust = lender.trust(json!({"remaining_uses": 1})).await;
    let identity = json!({"methods": ["password"], "password": {"user": {"id": lender.trustee_id, "password": PASSWORD}}});
    let login = json!({"auth": {"identity": identity, "scope": {"OS-TRUST:trust": {"id": trust.id()}}}});
    let login = app.anonymous.request("POST", "/v3/auth/tokens", login);
    let ([first, second], _) = nodes.run(&login, &login, HEAD_START).await;
    assert!(first.status == 201 && [401, 403, 404].contains(&second.status), "{}", second.text);

    let consumer = lender.consumer().await;
    let request = lender.request_token(&consumer).await;
    let approval = lender.authorize(&lender.owner, &request, "admin").await.expect(200);
    let verifier = format!("oauth_verifier={}", approval["token"]["oauth_verifier"].as_str().unwrap());
    let collector = lender.signing(&consumer, &request, &verifier);
    nodes.twice(collector.request("POST", "/v3/OS-OAUTH1/access_token", Value::Null), [201, 404]).await;

    let subject = app.login(&lender.trustee_id, "").await.client();
    let revoker = app.admin.with_header("x-subject-token", &subject.token);
    nodes.twice(revoker.request("DELETE", "/v3/auth/tokens", Value::Null), [204, 404]).await;

    let change = |new: &str| {
        let body = json!({"user": {"original_password": PASSWORD, "password": new}});
        app.anonymous.request("POST", format!("/v3/users/{}/password", lender.trustee_id), body)
    };
    nodes.race(&change("Another-horse-2"), &change("Another-horse-3"), [204, 401]).await;
}

#[tokio::test]
async fn a_write_applies_to_the_state_that_the_policy_saw() {
    let nodes = Nodes::with("").await;
    let (app, admin) = (&nodes.app, &nodes.app.admin);
    let (manager, admin_role) = (app.persona("manager", "domains/default").await, app.role_id("admin").await);
    let reset = |user: &str| {
        manager.request(
            "PATCH",
            format!("/v3/users/{user}"),
            json!({"user": {"password": "Another-horse-2"}}),
        )
    };
    let user = app.user("default").await;
    reset(&user).send(app).await.expect(200);
    nodes
        .race(&nodes.put(format!("/v3/system/users/{user}/roles/{admin_role}")), &reset(&user), [204, 403])
        .await;

    let (member, group) = (app.user("default").await, nodes.make("group", json!({})).await);
    admin.put(&format!("/v3/groups/{group}/users/{member}"), Value::Null).await.expect(204);
    nodes
        .race(
            &nodes.put(format!("/v3/system/groups/{group}/roles/{admin_role}")),
            &reset(&member),
            [204, 403],
        )
        .await;
    let joiner = app.user("default").await;
    nodes.race(&nodes.put(format!("/v3/groups/{group}/users/{joiner}")), &reset(&joiner), [204, 403]).await;

    let project = app.project("default").await;
    let immutable = nodes.update("project", &project, json!({"options": {"immutable": true}}));
    nodes.race(&immutable, &nodes.delete("project", &project), [200, 403]).await;

    // Neither change of one document is lost.
    let project = app.project("default").await;
    let tag = |name: &str| nodes.put(format!("/v3/projects/{project}/tags/{name}"));
    nodes.race(&tag("one"), &tag("other"), [201, 201]).await;
    assert_eq!(
        admin.get(&format!("/v3/projects/{project}/tags")).await.expect(200)["tags"],
        json!(["one", "other"])
    );
    let data = |key: &str| admin.request("PUT", format!("/v4/policy/data/{key}"), json!(1));
    nodes.race(&data("one"), &data("other"), [204, 204]).await;
    assert!(admin.get("/v4/policy/data").await.expect(200).to_string().contains(r#"{"one":1,"other":1}"#));
}

#[tokio::test]
async fn two_bootstraps_add_one_set_of_endpoints() {
    let nodes = Nodes::with("").await;
    let internal_url = Some("http://127.0.0.1:5001/v3".into());
    let request = ashlar_auth::Bootstrap { internal_url, ..App::bootstrap_request() };
    let held = nodes.relay.as_ref().map(Relay::hold_next_commit);
    let second = async {
        let commit = futures_util::future::OptionFuture::from(held).await;
        let release = async {
            tokio::time::sleep(HEAD_START * 2).await;
            drop(commit);
        };
        tokio::join!(ashlar_auth::bootstrap(&nodes.second.service.auth, &request), release).0
    };
    tokio::try_join!(ashlar_auth::bootstrap(&nodes.first.service.auth, &request), second).unwrap();
    assert_eq!(nodes.app.dump().await["endpoint"].len(), 2);
}
