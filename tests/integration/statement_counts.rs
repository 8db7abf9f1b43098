//! No list makes one SQL statement a row.

use std::collections::{BTreeMap, BTreeSet};

use ashlar_model::new_id;
use ashlar_policy::Kind;

use crate::assignments::{grow, queries};
use crate::operation_table::Cloud;
use crate::support::lending::Lender;
use crate::support::provider::mapping;
use crate::support::*;

/// The lists whose length this test cannot change, and why.
const FIXED: &[&str] = &[
    // Always 410.
    "/v3/auth/tokens/OS-PKI/revoked",
    // One row at most.
    "/v3/auth/system",
    // The roles are fixed at creation.
    "/v3/OS-TRUST/trusts/{trust_id}/roles",
    "/v3/users/{user_id}/OS-OAUTH1/access_tokens/{access_token_id}/roles",
];

/// The ids of a resource that [`grow_extensions`] ties others to.
struct Anchors {
    endpoint_group: String,
    idp: String,
}

/// Adds one of each resource that [`grow`] leaves out, tied to the cloud's own.
async fn grow_extensions(app: &App, cloud: &Cloud, anchors: &Anchors) {
    let (admin, name) = (&app.admin, new_id());
    let call = async |method: &str, template: &str, body: Value| {
        let answer = admin.send(method, &cloud.fill(template), body).await;
        assert!(answer.status < 300, "{method} {template} gave {}", answer.text);
        answer.json
    };
    let put = async |template: String| call("PUT", &template, Value::Null).await;
    let (project_id, owner) = (cloud.fill("{project_id}"), cloud.member.clone());
    let lender = Lender { app, project_id, owner, trustee_id: admin.user_id.clone() };
    lender.trust(json!({})).await;
    let rule = json!({"service": "identity", "method": "GET", "path": format!("/{name}")});
    lender.application_credential(json!({"access_rules": [rule]})).await;
    lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    lender.access_token(&lender.consumer().await, "admin").await;
    call("DELETE", &format!("/v3/users/{}/tokens", app.user("default").await), Value::Null).await;

    let role = admin.create("role", json!({"name": name})).await.id().to_owned();
    put(format!("/v3/roles/{{prior_role_id}}/implies/{role}")).await;
    for actor in ["users/{user_id}", "groups/{group_id}"] {
        for target in ["projects/{project_id}", "domains/default", "system"] {
            put(format!("/v3/{target}/{actor}/roles/{role}")).await;
        }
        put(format!("/v3/OS-INHERIT/domains/default/{actor}/roles/{role}/inherited_to_projects")).await;
    }

    let service = admin.create("service", json!({"type": name})).await.id().to_owned();
    let endpoint = json!({"service_id": service, "interface": "public", "url": "http://h", "region": name});
    let endpoint = admin.create("endpoint", endpoint).await.id().to_owned();
    let policy = "/v3/policies/{policy_id}/OS-ENDPOINT-POLICY";
    put(format!("{policy}/services/{service}/regions/{name}")).await;
    call("POST", "/v3/policies", json!({"policy": {"blob": "{}", "type": "json"}})).await;
    let (filter, project) = ("/v3/OS-EP-FILTER", app.project("default").await);
    let group = json!({"endpoint_group": {"name": name, "filters": {"service_id": service}}});
    let group = call("POST", &format!("{filter}/endpoint_groups"), group).await["endpoint_group"].take();
    put(format!("{filter}/endpoint_groups/{}/projects/{{project_id}}", group.id())).await;
    put(format!("{filter}/endpoint_groups/{}/projects/{project}", anchors.endpoint_group)).await;
    put(format!("{filter}/projects/{{project_id}}/endpoints/{endpoint}")).await;
    put(format!("{filter}/projects/{project}/endpoints/{{endpoint_id}}")).await;

    let registered = json!({"service_id": service, "resource_name": "cores", "default_limit": 2});
    call("POST", "/v3/registered_limits", json!({"registered_limits": [registered]})).await;
    let limit =
        json!({"service_id": service, "resource_name": "cores", "resource_limit": 1, "project_id": project});
    call("POST", "/v3/limits", json!({"limits": [limit]})).await;

    let idp = json!({"name": name, "issuer": format!("https://{name}.example"), "client_id": "cloud"});
    admin.create_v4("identity_provider", idp).await;
    admin.create_v4("mapping", mapping(&anchors.idp, &[], Value::Null, Value::Null)).await;
    let federation = "/v3/OS-FEDERATION";
    let rules = json!([{"remote": [{"type": "sub"}], "local": [{"user": {"name": "{0}"}}]}]);
    call("PUT", &format!("{federation}/mappings/{name}"), json!({"mapping": {"rules": rules}})).await;
    let path = format!("{federation}/identity_providers/{}/protocols/{name}", anchors.idp);
    call("PUT", &path, json!({"protocol": {"mapping_id": name}})).await;
    let provider = json!({"service_provider": {"auth_url": "https://h/a", "sp_url": "https://h/s"}});
    call("PUT", &format!("{federation}/service_providers/{name}"), provider).await;
    call("POST", "/v4/domains/default/scim_keys", json!({"scim_key": {"name": name}})).await;
}

#[tokio::test]
async fn no_list_makes_more_statements_for_more_rows() {
    let app = App::start().await;
    let cloud = Cloud::build(&app).await;
    let group = json!({"endpoint_group": {"name": "public", "filters": {"interface": "public"}}});
    let group = app.admin.post("/v3/OS-EP-FILTER/endpoint_groups", group).await.expect(201);
    let idp = json!({"name": "anchor", "issuer": "https://anchor.example", "client_id": "cloud"});
    let anchors = Anchors {
        endpoint_group: group["endpoint_group"].id().to_owned(),
        idp: app.admin.create_v4("identity_provider", idp).await.id().to_owned(),
    };
    let known = ["{user_id}", "{group_id}", "{project_id}"].map(|name| cloud.fill(name));
    let known = known.each_ref().map(String::as_str);
    let endpoints = ashlar_api::endpoints();
    let lists = endpoints.iter().filter(|route| route.operations[0].kind == Kind::List);
    let mut lists: Vec<_> =
        lists.filter_map(|route| Some(route.id.strip_prefix("GET ")?.to_owned())).collect();
    lists.retain(|list| !FIXED.contains(&list.as_str()));
    lists.extend(queries(known));
    lists.push("/v3/projects/{project_id}?subtree_as_list".to_owned());
    let node = app.node("[ashlar]\ncache_entries = 0").await;
    let callers = [cloud.member.on(&node), app.persona("reader", "domains/default").await.on(&node)];

    let mut measured = Vec::new();
    // Few enough for the effective assignments to stay within one batch of 5,000.
    for count in [1, 2] {
        grow(&app, count, known).await;
        for _ in 0..count {
            grow_extensions(&app, &cloud, &anchors).await;
        }
        let mut costs = BTreeMap::new();
        for list in &lists {
            let (path, query) = list.split_once('?').unwrap_or((list, ""));
            let path = path.replace("{endpoint_group_id}", &anchors.endpoint_group);
            let path = format!("{}?{query}", cloud.fill(&path.replace("{idp_id}", &anchors.idp)));
            for (index, caller) in callers.iter().enumerate() {
                let before = node.service.store.statement_count();
                let answer = caller.get(&path).await;
                if answer.status == 200 {
                    let statements = node.service.store.statement_count() - before;
                    costs.insert((list, index), (statements, answer.text.len()));
                }
            }
        }
        measured.push(costs);
    }
    let (mut never_longer, mut dearer) = (BTreeSet::from_iter(&lists), Vec::new());
    for (key, &(statements, bytes)) in &measured[0] {
        let (more_statements, more_bytes) = measured[1][key];
        if more_bytes > bytes {
            never_longer.remove(key.0);
        }
        dearer.extend((more_statements > statements).then_some((key, statements, more_statements)));
    }
    assert!(never_longer.is_empty() && dearer.is_empty(), "{never_longer:#?} {dearer:#?}");
}
