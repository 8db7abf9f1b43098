//! Writes to unrelated rows do not wait for each other.

use super::*;

#[tokio::test]
async fn a_write_that_is_about_to_commit_holds_up_no_unrelated_one() {
    let nodes = Nodes::with("").await;
    let in_default = || json!({"domain_id": "default"});
    let (shared_project, reader) = (nodes.app.project("default").await, nodes.app.role_id("reader").await);
    let group = nodes.make("group", in_default()).await;
    let writes = async || {
        let [user, gone_user, project, gone_project] = [
            nodes.app.user("default").await,
            nodes.app.user("default").await,
            nodes.make("project", in_default()).await,
            nodes.make("project", in_default()).await,
        ];
        for owner in [&user, &gone_user] {
            nodes.make("credential", json!({"user_id": owner, "type": "cert", "blob": "b"})).await;
        }
        let (holder, domain) = (
            nodes.app.login(&user, "").await.client(),
            nodes.make("domain", json!({"enabled": false})).await,
        );
        nodes.app.user(&domain).await;
        vec![
            holder.with_header("x-subject-token", &holder.token).request(
                "DELETE",
                "/v3/auth/tokens",
                Value::Null,
            ),
            nodes.create("project", json!({"name": new_id(), "parent_id": shared_project, "tags": ["a"]})),
            nodes.create("user", json!({"name": new_id(), "password": PASSWORD})),
            nodes.create("role", json!({"name": new_id()})),
            nodes.update("project", &project, json!({"description": "new"})),
            nodes.put(format!("/v3/projects/{shared_project}/users/{user}/roles/{reader}")),
            nodes.put(format!("/v3/groups/{group}/users/{user}")),
            nodes.update("user", &user, json!({"password": "Another-horse-2"})),
            nodes.delete("user", &gone_user),
            nodes.delete("project", &gone_project),
            nodes.delete("domain", &domain),
        ]
    };
    for shift in [0, 3] {
        let (firsts, mut seconds) = (writes().await, writes().await);
        seconds[1..].rotate_left(shift);
        for (first, second) in firsts.iter().zip(&seconds) {
            let commits = nodes.relay.as_ref().map(Relay::commits);
            let (answers, was_early) = nodes.run(first, second, Duration::from_secs(15)).await;
            let story = format!("{} {} beside {} {}", second.method, second.path, first.method, first.path);
            assert!(
                was_early && answers.iter().all(|answer| answer.status < 300),
                "{story}: {}",
                answers[1].text
            );
            // It would run again if the second had broken its locks, or had won a conflict.
            assert_eq!(nodes.relay.as_ref().map(Relay::commits), commits.map(|count| count + 1), "{story}");
        }
    }
}

#[tokio::test]
async fn a_plain_create_takes_three_statements_on_a_server() {
    let app = App::with("[ashlar]\ncache_max_age_ms = 0").await;
    app.project("default").await;
    let counts = async || {
        app.admin.get("/v3/regions").await.expect(200);
        let before = app.service.store.statement_count();
        app.project("default").await;
        app.service.store.statement_count() - before
    };
    // Now and then a random id shares a stripe of the cache with what the request reads.
    let fewest = counts().await.min(counts().await);
    let is_sqlite = app.service.store.settings().database.connection.as_ref().unwrap().starts_with("sqlite");
    assert_eq!(fewest, if is_sqlite { 8 } else { 3 });
}

#[tokio::test]
async fn an_id_that_a_caller_chooses_locks_nothing_else_of_that_id() {
    let nodes = Nodes::with("").await;
    let lender = crate::support::lending::Lender::new(&nodes.app).await;
    let domain = nodes.app.domain().await;
    let rule = json!({"id": domain, "service": "compute", "method": "GET", "path": "/servers"});
    let credential = lender.application_credential(json!({"access_rules": [rule]})).await;
    lender
        .owner
        .delete(&lender.own(&format!("application_credentials/{}", credential.id())))
        .await
        .expect(204);
    let deletion = lender.owner.request("DELETE", lender.own(&format!("access_rules/{domain}")), Value::Null);
    let creation = nodes.create("user", json!({"name": "ann", "domain_id": domain}));
    let ([deleted, created], was_early) = nodes.run(&deletion, &creation, Duration::from_millis(1900)).await;
    assert_eq!((deleted.status, created.status, was_early), (204, 201, true));
}

#[tokio::test]
async fn a_slow_write_keeps_its_locks_and_runs_once() {
    let nodes = Nodes::with("").await;
    let (user, runs) = (nodes.app.user("default").await, std::sync::atomic::AtomicUsize::new(0));
    let db = nodes.first.service.store.read().await.unwrap().collecting_locks();
    db.lock_exclusive(ashlar_store::Lock::on::<ashlar_model::User>(&user)).unwrap();
    let locked = tokio::sync::Notify::new();
    let slow = async |tx: ashlar_store::Tx| {
        runs.fetch_add(1, std::sync::atomic::Ordering::Relaxed);
        locked.notify_one();
        tokio::time::sleep(Duration::from_secs(4)).await;
        tx.revoke_tokens_of(&user).await
    };
    let rival = async {
        locked.notified().await;
        nodes.update("user", &user, json!({"description": "new"})).send(&nodes.second).await.expect(200);
    };
    tokio::join!(db.write_for(None, slow), rival).0.unwrap();
    assert_eq!(runs.into_inner(), 1);
}
