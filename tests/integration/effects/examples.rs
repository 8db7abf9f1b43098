//! The manual's example policies, against each route that could undo them.

use jsonwebtoken::{Algorithm, EncodingKey, Header};

use super::{Site, on_project, patch};
use crate::support::lending::Lender;
use crate::support::*;

macro_rules! example {
    ($file:literal) => {
        ($file, include_str!(concat!("../../../docs/examples/policy/", $file)))
    };
}

#[tokio::test]
async fn lock() {
    let site = Site::start().await;
    let node = site.app.governed(Engine::Embedded, &[example!("lock/site.rego")]).await;
    let path = format!("/v3/projects/{}", site.named("project", "web", json!({"tags": ["locked"]})).await);
    site.refused_by("update_project", node.admin.patch(&path, json!({"project": {"tags": []}}))).await;
    site.refused_by("update_project_tags", node.admin.put(&format!("{path}/tags"), json!({"tags": []})))
        .await;
    site.refused_by("delete_project_tags", node.admin.delete(&format!("{path}/tags"))).await;
    let domain = site.disable_domain().await;
    for path in [&path, &domain, &domain.replace("domains", "projects")] {
        site.refused_by("delete_project", node.admin.delete(path)).await;
    }
    site.app.admin.delete(&format!("{path}/tags")).await.expect(204);
    node.admin.delete(&domain).await.expect(204);
}

#[tokio::test]
async fn approval() {
    let site = Site::start().await;
    let [private, public] = ["approval.key", "approval.pub"].map(|name| site.app.path(name));
    ashlar_keys::repository::create_jws_keypair(&private, &public, "ES256", false, None).unwrap();
    let data = json!({"approval_key": std::fs::read_to_string(public).unwrap()}).to_string();
    let files = [example!("approval/delete_user.rego"), ("site/data.json", &data)];
    let node = site.app.try_governed(Engine::Embedded, &files, "headers = X-Approval").await.unwrap();
    let signer = EncodingKey::from_ec_pem(&std::fs::read(private).unwrap()).unwrap();
    let approving = |client: &Client, user_id: &str| {
        let claims =
            json!({"sub": user_id, "aud": "ashlar", "exp": jsonwebtoken::get_current_timestamp() + 600});
        let ticket = jsonwebtoken::encode(&Header::new(Algorithm::ES256), &claims, &signer).unwrap();
        client.on(&node).with_header("x-approval", &ticket)
    };
    let (ann, bob) = (site.named("user", "ann", json!({})).await, site.named("user", "bob", json!({})).await);
    let idp_id = site.trust(json!({}), json!({}), Value::Null).await;
    let shadow = site.login(&node, &idp_id, ("cat", "-"), Value::Null).await.client().user_id;
    let check = async |client: &Client, path: String, user_id: &str| {
        site.refused_by("delete_user", client.on(&node).delete(&path)).await;
        site.refused_by("delete_user", approving(client, "another").delete(&path)).await;
        approving(client, user_id).delete(&path).await.expect(204);
    };
    check(&site.key, site.scim(&format!("Users/{ann}")), &ann).await;
    check(&node.admin, format!("/v4/federation/identity_providers/{idp_id}"), &shadow).await;
    check(&node.admin, site.disable_domain().await, &bob).await;
}

#[tokio::test]
async fn attributes() {
    const ADDRESS: &str = "ann@example.org";
    let site = Site::start().await;
    let node = site.app.governed(Engine::Embedded, &[example!("attributes/site.rego")]).await;
    let (ann, on_domain) =
        (site.named("user", "ann", json!({"email": ADDRESS})).await, format!("domains/{}", site.domain_id));
    let me = site.named("user", "me", json!({"email": "me@example.org", "password": PASSWORD})).await;
    site.app.grant(&me, "reader", &on_domain).await;
    let (reader, manager) =
        (node.login(&me, &on_domain).await.client(), site.app.persona("manager", &on_domain).await.on(&node));
    let (group, path) = (site.named("group", "staff", json!({})).await, site.scim(&format!("Users/{ann}")));
    node.admin.put(&format!("/v3/groups/{group}/users/{ann}"), Value::Null).await.expect(204);
    for (method, path, body) in [
        ("GET", "/v3/users".to_owned(), Value::Null),
        ("GET", format!("/v3/users/{ann}"), Value::Null),
        ("GET", format!("/v3/groups/{group}/users"), Value::Null),
        ("GET", site.scim("Users"), Value::Null),
        ("GET", site.scim("Users?attributes=emails"), Value::Null),
        ("GET", site.scim(""), Value::Null),
        ("GET", path.clone(), Value::Null),
        ("POST", site.scim("Users/.search"), json!({"filter": "userName eq \"ann\""})),
    ] {
        for (client, sees) in [(&reader, false), (&manager, false), (&node.admin, true)] {
            let text = client.send(method, &path, body.clone()).await.expect(200).to_string();
            assert_eq!((text.contains(&ann), text.contains(ADDRESS)), (true, sees), "{path}: {text}");
        }
    }
    assert_eq!(reader.get(&site.scim("Me")).await.expect(200)["emails"].each("value"), ["me@example.org"]);
    let found = reader.get(&site.scim("Users?filter=emails+co+%22example%22")).await.expect(200);
    assert_eq!(found["Resources"].each("id"), [me]);

    for client in [&manager, &site.key.on(&node)] {
        for address in ["other@example.org", ADDRESS] {
            let change = patch("replace", "emails", json!([{"value": address}]));
            site.unchanged_by(client.patch(&path, change)).await.expect(403);
        }
        for body in [
            json!({"userName": "ann", "title": "Dr"}),
            json!({"userName": "ann", "emails": [{"value": "x"}]}),
        ] {
            assert!(!client.put(&path, body).await.expect(200).to_string().contains(ADDRESS));
        }
    }
    assert_eq!(node.admin.get(&path).await.expect(200)["emails"].each("value"), [ADDRESS]);
}

#[tokio::test]
async fn auditor() {
    let app = App::start().await;
    let node = app
        .governed(Engine::Embedded, &[example!("auditor/site.rego"), ("site/data.yaml", "roles: [auditor]")])
        .await;
    let lender = Lender::new(&app).await;
    let keys = lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    let (access, secret) = (keys["access"].as_str().unwrap(), keys["secret"].as_str().unwrap());
    let id = app.admin.get("/v3/credentials").await.expect(200)["credentials"][0].id().to_owned();
    let paths = [
        lender.own("credentials/OS-EC2"),
        lender.own(&format!("credentials/OS-EC2/{access}")),
        format!("/v3/credentials/{id}"),
        "/v3/credentials".to_owned(),
    ];
    for scope in
        [format!("projects/{}", lender.project_id), "domains/default".to_owned(), "system".to_owned()]
    {
        let auditor = app.persona("auditor", &scope).await.on(&node);
        for (number, path) in paths.iter().enumerate() {
            let text = auditor.get(path).await.expect(200).to_string();
            assert!(
                !text.contains(secret) && (number == 3 || text.contains(&lender.owner.user_id)),
                "{path}: {text}"
            );
        }
        auditor.patch(&paths[2], json!({"credential": {"blob": "{}"}})).await.expect(403);
    }
    for path in &paths {
        for client in [&lender.owner.on(&node), &node.admin] {
            assert!(client.get(path).await.text.contains(secret), "{path}");
        }
    }
}

#[tokio::test]
async fn freeze() {
    let site = Site::start().await;
    let node = site.app.governed(Engine::Embedded, &[example!("freeze/site.rego")]).await;
    let lender = Lender::new(&site.app).await;
    let keys = lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    let ((staff, shop), (crew, _)) =
        (site.group_with_project("staff").await, site.group_with_project("crew").await);
    let with_projects = site.trust_with_projects(json!({})).await;
    let mut returning = vec![(with_projects.clone(), "ann", "home", Value::Null)];
    for (name, provider) in [
        ("bob", json!({})),
        ("cat", json!({"authorization_ttl": 60})),
        ("dan", json!({"domain_id": site.domain_id})),
    ] {
        returning.push((
            site.trust(provider, json!({"group_ids": "{1}"}), Value::Null).await,
            name,
            &staff,
            on_project(&shop),
        ));
    }
    let log_all_in = async || {
        for (id, name, given, scope) in &returning {
            site.login(&node, id, (name, given), scope.clone()).await.expect(201);
        }
    };
    log_all_in().await;
    assert!(node.admin.put("/v4/policy/data/freeze", json!({"reason": "Upgrade."})).await.status < 300);

    log_all_in().await;
    site.refused_by("create_user", site.login(&node, &with_projects, ("eve", "new"), Value::Null)).await;
    site.refused_by("create_project", site.login(&node, &with_projects, ("ann", "new"), Value::Null)).await;
    let both = format!("{staff};{crew}");
    site.refused_by("add_user_to_group", site.login(&node, &returning[1].0, ("bob", &both), Value::Null))
        .await;
    site.refused_by(
        "scim_user_create",
        site.key.on(&node).post(&site.scim("Users"), json!({"userName": "eve"})),
    )
    .await;
    site.refused_by("update_user", node.change_password(&lender.owner.user_id, PASSWORD, "Another-1")).await;
    node.admin.post("/v3/s3tokens", lender.s3_body(&keys)).await.expect(200);
    node.admin.post("/v3/ec2tokens", lender.ec2_body(&keys, 0)).await.expect(200);
    let token = node.login(&lender.owner.user_id, "").await.client();
    token.with_header("x-subject-token", &token.token).delete("/v3/auth/tokens").await.expect(204);
    node.assert_dead(&token).await;
    node.admin.delete(&lender.own("tokens")).await.expect(204);
    node.assert_dead(&lender.owner).await;

    node.admin.delete("/v4/policy/data/freeze").await.expect(204);
    site.login(&node, &with_projects, ("eve", "new"), Value::Null).await.expect(201);
}
