use ashlar_store::TrustFlush;

use crate::support::lending::{Lender, TRUSTS};
use crate::support::{App, Engine, Ids, PASSWORD, json};

/// CVE-2014-3476
#[tokio::test]
async fn a_trust_that_is_passed_on_never_grows() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (third, elsewhere) = (app.user("default").await, app.project("default").await);
    app.grant(&lender.owner.user_id, "admin", &format!("projects/{elsewhere}")).await;
    let onward =
        |name: &str, value| json!({"trustee_user_id": third, "roles": [{"name": "member"}], name: value});
    let closed =
        lender.trust_login(&lender.trust(json!({"roles": [{"name": "member"}]})).await).await.client();
    lender.try_trust(&closed, onward("note", json!(""))).await.expect(403);

    let open = |impersonation| {
        json!({"allow_redelegation": true, "redelegation_count": 1, "impersonation": impersonation,
               "roles": [{"name": "member"}], "expires_at": lender.in_seconds(600)})
    };
    let parent = lender.trust(open(true)).await;
    let token = lender.trust_login(&parent).await.client();
    for (name, value) in [
        ("roles", json!([{"name": "admin"}])),
        ("expires_at", json!(lender.in_seconds(700))),
        ("project_id", json!(elsewhere)),
        ("remaining_uses", json!(1)),
    ] {
        lender.try_trust(&token, onward(name, value)).await.expect(403);
    }
    lender.try_trust(&lender.owner, onward("redelegated_trust_id", parent["id"].clone())).await.expect(403);
    let child =
        lender.try_trust(&token, onward("allow_redelegation", json!(true))).await.expect(201)["trust"].take();
    assert_eq!((&child["expires_at"], &child["redelegation_count"]), (&parent["expires_at"], &json!(0)));
    let last = lender.trust_login(&child).await.client();
    assert_eq!(lender.roles_of(&last).await, ["member", "reader"]);
    lender.try_trust(&last, onward("trustee_user_id", json!(app.admin.user_id))).await.expect(403);
    lender.owner.delete(&format!("{TRUSTS}/{}", parent.id())).await.expect(204);
    app.assert_dead(&last).await;

    app.grant(&lender.trustee_id, "member", &format!("projects/{}", lender.project_id)).await;
    let token = lender.trust_login(&lender.trust(open(false)).await).await.client();
    lender.try_trust(&token, onward("impersonation", json!(true))).await.expect(403);
    lender.try_trust(&token, onward("impersonation", json!(false))).await.expect(201);
}

/// CVE-2014-3520
#[tokio::test]
async fn a_trust_serves_its_trustee_on_its_project() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let trust = lender.trust(json!({})).await;
    let mut scope = json!({"OS-TRUST:trust": {"id": trust["id"]}});
    lender.owner.exchange(scope.clone()).await.expect(403);
    let trustee = app.login(&lender.trustee_id, "").await.client();
    let token = trustee.exchange(scope.clone()).await.expect(201)["token"].take();
    assert_eq!((token["project"].id(), token["user"].id()), (&*lender.project_id, &*lender.owner.user_id));
    scope["project"] = json!({"id": app.project("default").await});
    trustee.exchange(scope).await.expect(400);
}

/// CVE-2014-2237
#[tokio::test]
async fn a_trusts_token_depends_on_both_parties() {
    let app = App::start().await;
    let (disable, new_password) =
        (json!({"user": {"enabled": false}}), json!({"user": {"password": "Another-1"}}));
    for case in 0..8 {
        let lender = Lender::new(&app).await;
        let trust = lender.trust(json!({})).await;
        let token = lender.trust_login(&trust).await.client();
        app.validate(&token).await.expect(200);
        let [trustor, trustee] =
            [&lender.owner.user_id, &lender.trustee_id].map(|id| format!("/v3/users/{id}"));
        let answer = match case {
            0 => app.admin.patch(&trustee, disable.clone()).await,
            1 => app.admin.patch(&trustee, new_password.clone()).await,
            2 => app.admin.patch(&trustor, new_password.clone()).await,
            3 => app.admin.delete(&format!("{TRUSTS}/{}", trust.id())).await,
            4 => app.admin.delete(&trustor).await,
            5 => app.admin.delete(&format!("/v3/projects/{}", lender.project_id)).await,
            6 => app.admin.patch(&trustor, disable.clone()).await,
            _ => app.admin.delete(&lender.grant_path(trust["roles"][0].id())).await,
        };
        assert!(answer.status < 300, "case {case}: {}", answer.text);
        if case < 6 {
            app.assert_dead(&token).await;
        } else {
            app.validate(&token).await.expect(403);
            token.get("/v3/regions").await.expect(403);
        }
        app.admin.get(&format!("{TRUSTS}/{}", trust.id())).await.expect(if (3..6).contains(&case) {
            404
        } else {
            200
        });
    }
}

#[tokio::test]
async fn uses_are_exact_across_nodes_and_a_refused_token_takes_none() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let trust = lender.trust(json!({"remaining_uses": 3})).await;
    let scope = json!({"OS-TRUST:trust": {"id": trust["id"]}});
    let user = json!({"user": {"id": lender.trustee_id, "password": PASSWORD}});
    let closed = "package identity.token_issue\ndeny contains {\"field\": \"trust_id\", \"msg\": \"No.\"} if input.target.trust_id\n";
    let closed = app.governed(Engine::Embedded, &[("closed.rego", closed)]).await;
    assert_eq!(closed.anonymous.login("password", user.clone(), scope.clone()).await.refused(), ["trust_id"]);

    let nodes = [&app, &app.node("").await];
    let logins =
        (0..12).map(|index| nodes[index % 2].anonymous.login("password", user.clone(), scope.clone()));
    let answers = futures_util::future::join_all(logins).await;
    let (issued, refused): (Vec<_>, Vec<_>) = answers.iter().partition(|answer| answer.status == 201);
    assert_eq!(issued.len(), 3);
    assert!(refused.iter().all(|answer| answer.status == 401));
    app.validate(&issued[2].client()).await.expect(200);
    lender.owner.delete(&format!("{TRUSTS}/{}", trust.id())).await.expect(204);
    app.assert_dead(&issued[2].client()).await;
}

#[tokio::test]
async fn a_flush_removes_only_deleted_and_expired_trusts() {
    let app = App::start().await;
    let lender = Lender::new(&app).await;
    let (live, deleted) =
        (lender.trust(json!({})).await, lender.trust(json!({"impersonation": false})).await);
    lender.trust(json!({"expires_at": lender.in_seconds(60)})).await;
    lender.owner.delete(&format!("{TRUSTS}/{}", deleted.id())).await.expect(204);
    let store = &app.service.store;
    let flush = async |trustee_user_id: Option<&str>| {
        let flush =
            &TrustFlush { trustee_user_id: trustee_user_id.map(str::to_owned), ..TrustFlush::default() };
        store.write(|tx| async move { tx.flush_trusts(flush).await }).await.unwrap()
    };
    assert_eq!((flush(Some("another")).await, flush(Some(&lender.trustee_id)).await), (0, 1));
    store.clock().advance(61);
    assert_eq!(flush(None).await, 1);
    assert_eq!(app.dump().await["trust_role"].len(), 1);
    lender.trust_login(&live).await.expect(201);
}
