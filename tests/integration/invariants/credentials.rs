//! Stored credentials, and the logins that rest on them or on an OAuth1 grant.

use ashlar_keys::ec2::credential_id;
use data_encoding::{BASE32, HEXLOWER};
use sha1::Sha1;
use sha2::{Digest, Sha256};

use crate::support::lending::{Lender, WITH_TOTP, hmac};
use crate::support::{App, Engine, Ids, PASSWORD, Value, json};

/// CVE-2020-12691, CVE-2026-90460, LP 1872755
#[tokio::test]
async fn a_credential_keeps_its_owner_and_its_limits() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    for key in ["trust_id", "app_cred_id", "access_token_id"] {
        for (before, after) in
            [(json!({}), json!("a")), (json!({key: "a"}), json!("b")), (json!({key: "a"}), Value::Null)]
        {
            let mut blob = lender.ec2_credential(&lender.owner, &lender.project_id, before).await;
            let path = format!("/v3/credentials/{}", credential_id(blob["access"].as_str().unwrap()));
            blob["secret"] = "renewed".into();
            let stored = lender
                .owner
                .patch(&path, json!({"credential": {"blob": blob.to_string()}}))
                .await
                .expect(200);
            for field in ["user_id", "project_id", "type"] {
                lender
                    .owner
                    .patch(&path, json!({"credential": {"blob": blob.to_string(), field: "x"}}))
                    .await
                    .expect(400);
            }
            blob[key] = after;
            lender.owner.patch(&path, json!({"credential": {"blob": blob.to_string()}})).await.expect(400);
            assert_eq!(lender.owner.get(&path).await.expect(200), stored);
        }
    }
}

/// CVE-2020-12689, CVE-2013-6391, CVE-2026-43001
#[tokio::test]
async fn an_ec2_credential_stays_within_the_delegation_that_it_cites() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (elsewhere, reader) = (app.project("default").await, json!({"roles": [{"name": "reader"}]}));
    app.grant(&lender.owner.user_id, "admin", &format!("projects/{elsewhere}")).await;
    let stranger = app.persona("member", &format!("projects/{}", lender.project_id)).await;
    let grant = lender.access_token(&lender.consumer().await, "reader").await;
    for cited in [
        json!({"trust_id": lender.trust(reader.clone()).await["id"]}),
        json!({"app_cred_id": lender.application_credential(reader).await["id"]}),
        json!({"access_token_id": grant["oauth_token"]}),
    ] {
        let keys = lender.ec2_credential(&lender.owner, &lender.project_id, cited.clone()).await;
        let answer = lender.ec2_login(&keys).await;
        assert_eq!(answer.expect(200)["token"]["roles"].each("name"), ["reader"]);
        assert_eq!(
            app.node("").await.validate(&answer.client()).await.expect(200)["token"]["roles"].each("name"),
            ["reader"]
        );
        for (owner, project_id) in [(&lender.owner, &elsewhere), (&stranger, &lender.project_id)] {
            lender
                .ec2_login(&lender.ec2_credential(owner, project_id, cited.clone()).await)
                .await
                .expect(401);
        }
    }
    for unreadable in [json!({"trust_id": 7}), json!({"app_cred_id": "gone"})] {
        lender
            .ec2_login(&lender.ec2_credential(&lender.owner, &lender.project_id, unreadable).await)
            .await
            .expect(401);
    }
}

/// CVE-2025-65073
#[tokio::test]
async fn only_services_have_signatures_checked() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (keys, on) = (
        lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await,
        format!("projects/{}", lender.project_id),
    );
    let (member, service) = (app.persona("member", &on).await, app.persona("service", &on).await);
    for (path, mut body) in
        [("/v3/ec2tokens", lender.ec2_body(&keys, 0)), ("/v3/s3tokens", lender.s3_body(&keys))]
    {
        for (caller, status) in [(&app.anonymous, 401), (&member, 403), (&service, 200), (&app.admin, 200)] {
            let answer = caller.post(path, body.clone()).await;
            answer.expect(status);
            assert_eq!(answer.headers.contains_key("x-subject-token"), status == 200 && path.contains("ec2"));
        }
        body["credentials"]["signature"] = "forged".into();
        service.post(path, body).await.expect(401);
    }
}

fn signed_v4(lender: &Lender, keys: &Value, minutes_ago: i64) -> Value {
    let stamp = (lender.now() - chrono::TimeDelta::minutes(minutes_ago)).format("%Y%m%dT%H%M%SZ").to_string();
    let scope = format!("{}/r/ec2/aws4_request", &stamp[..8]);
    let request =
        HEXLOWER.encode(&Sha256::digest(format!("POST\n/\n\nx-amz-date:{stamp}\n\nx-amz-date\n00")));
    let message = format!("AWS4-HMAC-SHA256\n{stamp}\n{scope}\n{request}");
    let key = format!("AWS4{}", keys["secret"].as_str().unwrap()).into_bytes();
    let signature =
        scope.split('/').chain([&*message]).fold(key, |key, part| hmac::<Sha256>(&key, part.as_bytes()));
    let authorization = format!("AWS4-HMAC-SHA256 Credential=a/{scope},SignedHeaders=x-amz-date");
    json!({"credentials": {
        "access": keys["access"], "verb": "POST", "path": "/", "params": {}, "body_hash": "00",
        "headers": {"X-Amz-Date": stamp, "Authorization": authorization}, "signature": HEXLOWER.encode(&signature),
    }})
}

/// CVE-2020-12692
#[tokio::test]
async fn an_old_signature_is_refused() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let keys = lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    for (minutes_ago, status) in [(14, 200), (16, 401)] {
        for body in [lender.ec2_body(&keys, minutes_ago), signed_v4(&lender, &keys, minutes_ago)] {
            app.admin.post("/v3/ec2tokens", body).await.expect(status);
        }
    }
}

/// CVE-2013-0282, CVE-2012-5571
#[tokio::test]
async fn an_ec2_credential_needs_an_enabled_user_with_a_role() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    for case in 0..5 {
        let (user_domain, project_domain) = (app.domain().await, app.domain().await);
        let (user_id, project_id) = (app.user(&user_domain).await, app.project(&project_domain).await);
        app.grant(&user_id, "member", &format!("projects/{project_id}")).await;
        let keys =
            lender.ec2_credential(&app.login(&user_id, "").await.client(), &project_id, json!({})).await;
        lender.ec2_login(&keys).await.expect(200);
        let disabled = [
            ("user", &user_id),
            ("project", &project_id),
            ("domain", &user_domain),
            ("domain", &project_domain),
        ];
        match disabled.get(case) {
            Some((kind, id)) => app
                .admin
                .patch(&format!("/v3/{kind}s/{id}"), json!({*kind: {"enabled": false}}))
                .await
                .expect(200),
            None => {
                let role_id = app.role_id("member").await;
                app.admin
                    .delete(&format!("/v3/projects/{project_id}/users/{user_id}/roles/{role_id}"))
                    .await
                    .expect(204)
            }
        };
        lender.ec2_login(&keys).await.expect(401);
    }
}

/// CVE-2020-12690
#[tokio::test]
async fn an_oauth1_token_has_only_the_authorized_roles_and_serves_one_consumer() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (consumer, other) = (lender.consumer().await, lender.consumer().await);
    let request = lender.request_token(&consumer).await;
    lender.authorize(&lender.owner, &request, "service").await.expect(401);
    lender.collect(&consumer, &request, "guessed2").await.expect(401);
    let approval = lender.authorize(&lender.owner, &request, "reader").await.expect(200);
    let verifier = approval["token"]["oauth_verifier"].as_str().unwrap();
    for (consumer, verifier, status) in [
        (&consumer, "guessed2", 401),
        (&other, verifier, 401),
        (&consumer, verifier, 201),
        (&consumer, verifier, 404),
    ] {
        lender.collect(consumer, &request, verifier).await.expect(status);
    }

    let grant = lender.access_token(&consumer, "reader").await;
    lender.oauth1_login(&other, &grant).await.expect(401);
    let token = lender.oauth1_login(&consumer, &grant).await.client();
    assert_eq!(lender.roles_of(&token).await, ["reader"]);
    app.admin.delete(&format!("/v3/OS-OAUTH1/consumers/{}", consumer.id())).await.expect(204);
    app.assert_dead(&token).await;
}

/// CVE-2019-19687
#[tokio::test]
async fn a_member_sees_no_other_users_credential() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let member = app.persona("member", &format!("projects/{}", lender.project_id)).await;
    let seed = |user_id: &str| json!({"type": "totp", "user_id": user_id, "blob": "A"});
    let (theirs, own) = (
        lender.owner.create("credential", seed(&lender.owner.user_id)).await,
        member.create("credential", seed(&member.user_id)).await,
    );
    for (query, expected) in [
        ("", vec![own.id()]),
        ("?type=totp", vec![own.id()]),
        (&format!("?user_id={}", lender.owner.user_id), vec![]),
    ] {
        assert_eq!(
            member.get(&format!("/v3/credentials{query}")).await.expect(200)["credentials"].each("id"),
            expected
        );
    }
    member.get(&format!("/v3/credentials/{}", theirs.id())).await.expect(403);
    member.get(&format!("/v3/credentials/{}", own.id())).await.expect(200);
    member.post("/v3/credentials", json!({"credential": seed(&lender.owner.user_id)})).await.expect(403);
}

/// LP 2102096, LP 1656076
#[tokio::test]
async fn both_factors_must_be_one_users() {
    let app = App::with(WITH_TOTP).await;
    let mut factors = Vec::new();
    for key in [[1; 20], [2; 20]] {
        let id = app.user("default").await;
        let rules = json!({"multi_factor_auth_rules": [["password", "totp"], ["disabled_method"]]});
        app.admin.patch(&format!("/v3/users/{id}"), json!({"user": {"options": rules}})).await.expect(200);
        app.admin
            .create("credential", json!({"type": "totp", "user_id": id, "blob": BASE32.encode(&key)}))
            .await;
        let digest = hmac::<Sha1>(&key, &(app.service.store.clock().now().timestamp() / 30).to_be_bytes());
        let number =
            u32::from_be_bytes(*digest[usize::from(digest[19] & 15)..].first_chunk().unwrap()) << 1 >> 1;
        factors.push(json!({"user": {"id": id, "password": PASSWORD, "passcode": format!("{:06}", number % 1_000_000)}}));
    }
    let partial = app.anonymous.login("password", factors[0].clone(), Value::Null).await;
    partial.expect(401);
    let resumed =
        app.anonymous.with_header("openstack-auth-receipt", partial.header("openstack-auth-receipt"));
    let mut borrowed = factors[0].clone();
    borrowed["user"]["passcode"] = factors[1]["user"]["passcode"].clone();
    for (totp, status) in [(&factors[1], 401), (&borrowed, 401), (&factors[0], 201)] {
        resumed.login("totp", totp.clone(), Value::Null).await.expect(status);
        let identity = json!({"methods": ["password", "totp"], "password": factors[0], "totp": totp});
        app.anonymous.post("/v3/auth/tokens", json!({"auth": {"identity": identity}})).await.expect(status);
    }
}

#[tokio::test]
async fn no_secret_reaches_the_policy_or_rests_in_the_clear() {
    const MARKER: &str = "marker-of-a-secret";
    let app = App::start().await;
    let watch = format!(
        "package site\ndeny contains {{\"field\": \"input\", \"msg\": \"Seen.\"}} if contains(json.marshal(input), \"{MARKER}\")\n"
    );
    let node = app.governed(Engine::Embedded, &[("site.rego", &watch)]).await;
    let lender = Lender::new(&node).await;
    assert_eq!(
        lender.try_application_credential(&lender.owner, json!({"name": MARKER})).await.refused(),
        ["input"]
    );

    lender
        .application_login(&lender.application_credential(json!({"secret": MARKER})).await)
        .await
        .expect(201);
    let keys = lender.ec2_credential(&lender.owner, &lender.project_id, json!({"secret": MARKER})).await;
    lender.ec2_login(&keys).await.expect(200);
    let access = keys["access"].as_str().unwrap();
    let path = format!("/v3/credentials/{}", credential_id(access));
    lender.owner.patch(&path, json!({"credential": {"blob": keys.to_string()}})).await.expect(200);
    for path in [&path, "/v3/credentials", &lender.own(&format!("credentials/OS-EC2/{access}"))] {
        assert!(lender.owner.get(path).await.expect(200).to_string().contains(MARKER));
    }
    assert!(!format!("{:?}", app.dump().await).contains(MARKER));
    lender.owner.delete(&path).await.expect(204);
}

#[tokio::test]
async fn credentials_survive_a_migration_and_go_with_their_user_or_project() {
    let app = App::start().await;
    let (lender, leaving) = (Lender::new(&app).await, Lender::new(&app).await);
    let mut all_keys = Vec::new();
    for (owner, project_id) in [
        (&lender.owner, &lender.project_id),
        (&lender.owner, &leaving.project_id),
        (&leaving.owner, &lender.project_id),
    ] {
        all_keys.push(lender.ec2_credential(owner, project_id, json!({})).await);
    }
    let (store, keys) = (&app.service.store, app.service.auth.credential_keys());
    ashlar_keys::repository::rotate(&app.path("credential-keys"), 3, None).unwrap();
    app.service.auth.refresh_keys().unwrap();
    let hash = keys.primary_key_hash();
    assert_eq!(store.read().await.unwrap().count_credentials_not_under(&hash).await.unwrap(), 3);
    let encrypt_again = |_: &str, blob: &str| Ok(keys.encrypt(&keys.decrypt(blob).unwrap()).unwrap().0);
    assert_eq!(store.migrate_credentials(&hash, encrypt_again).await.unwrap(), 3);
    ashlar_keys::repository::rotate(&app.path("credential-keys"), 3, None).unwrap();
    app.service.auth.refresh_keys().unwrap();

    app.admin.delete(&format!("/v3/projects/{}", leaving.project_id)).await.expect(204);
    app.admin.delete(&format!("/v3/users/{}", leaving.owner.user_id)).await.expect(204);
    for (keys, status) in all_keys.iter().zip([200, 404, 404]) {
        lender.ec2_login(keys).await.expect(status);
    }
}

#[tokio::test]
async fn rules_choose_among_ec2_credentials_and_can_hide_their_secrets() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let shown = lender.ec2_credential(&lender.owner, &lender.project_id, json!({})).await;
    lender.ec2_credential(&lender.owner, &app.project("default").await, json!({})).await;
    let rules = "package site\nrules := [{\"targetFilter\": {\"project_id\": input.credentials.project_id}, \
                 \"targetAttrs\": \"*,-secret,-blob\"}]\n";
    let owner = lender.owner.on(&app.governed(Engine::Embedded, &[("site.rego", rules)]).await);
    for path in ["/v3/credentials", &lender.own("credentials/OS-EC2")] {
        let answer = owner.get(path).await;
        assert_eq!(answer.expect(200)["credentials"].each("user_id").len(), 1);
        assert!(!answer.text.contains(shown["secret"].as_str().unwrap()), "{}", answer.text);
    }
}
