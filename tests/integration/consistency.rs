//! Once a write has been answered, no node acts on the state before it.

use std::time::Duration;

use futures_util::FutureExt;
use futures_util::future::join_all;
use sea_orm::ConnectionTrait;

use crate::support::*;

const NO_AGEING: &str = "[ashlar]\ncache_max_age_ms = 0";

#[tokio::test]
async fn a_warm_node_sees_each_change_at_once() {
    let app = App::with(NO_AGEING).await;
    let other = app.node("").await;
    let (domain_id, group) =
        (app.domain().await, app.admin.create("group", json!({"name": "g", "domain_id": "default"})).await);
    let (project, user_id) =
        (format!("projects/{}", app.project(&domain_id).await), app.user("default").await);
    let grant = format!("/v3/{project}/groups/{}/roles/{}", group.id(), app.role_id("member").await);
    let membership = format!("/v3/groups/{}/users/{user_id}", group.id());
    for path in [&grant, &membership] {
        app.admin.put(path, Value::Null).await.expect(204);
    }
    let member = app.login(&user_id, &project).await.client();
    other.validate(&member).await.expect(200);
    app.admin.delete(&grant).await.expect(204);
    other.assert_dead(&member).await;
    app.admin.put(&grant, Value::Null).await.expect(204);
    other.validate(&member).await.expect(200);
    for (kind, path) in
        [("project", format!("/v3/{project}")), ("domain", format!("/v3/domains/{domain_id}"))]
    {
        app.admin.patch(&path, json!({kind: {"name": "renamed"}})).await.expect(200);
        let token = &other.validate(&member).await.expect(200)["token"]["project"];
        assert_eq!(token.get(kind).unwrap_or(token)["name"], "renamed");
    }
    app.admin.create("service", json!({"type": "compute"})).await;
    assert_eq!(
        other.validate(&member).await.expect(200)["token"]["catalog"].each("type"),
        ["compute", "identity"]
    );
    member.with_header("x-subject-token", &member.token).delete("/v3/auth/tokens").await.expect(204);
    other.assert_dead(&member).await;
}

#[tokio::test]
async fn a_warm_node_sees_each_of_several_changes_that_follow_each_other_closely() {
    let app = App::with(NO_AGEING).await;
    let long_lease = "[ashlar]\ncache_lease_ms = 400";
    let (writer, reader) = (app.node(long_lease).await, app.node(long_lease).await);
    for number in 0..5 {
        let change = json!({"region": {"description": number.to_string()}});
        writer.admin.patch("/v3/regions/RegionOne", change).await.expect(200);
        let region = reader.admin.get("/v3/regions/RegionOne").await.expect(200);
        assert_eq!(region["region"]["description"], number.to_string());
    }
}

#[tokio::test]
async fn a_warm_validation_runs_no_statement_even_while_others_change() {
    let app = App::with(NO_AGEING).await;
    let project = format!("projects/{}", app.project("default").await);
    let member = app.persona("member", &project).await;
    let (other, mut counts) = (app.node("").await, Vec::new());
    // Now and then a new user's random id shares a stripe of the cache with the member's.
    for _ in 0..3 {
        app.validate(&member).await.expect(200);
        other.persona("reader", &project).await;
        let statements = app.service.store.statement_count();
        app.validate(&member).await.expect(200);
        counts.push(app.service.store.statement_count() - statements);
    }
    assert!(counts.iter().filter(|count| **count == 0).count() >= 2, "{counts:?}");
}

#[tokio::test]
async fn a_node_that_missed_part_of_the_change_log_forgets_everything() {
    let app = App::with(NO_AGEING).await;
    let other = app.node("").await;
    other.admin.get("/v3/regions/RegionOne").await.expect(200);
    tokio::time::sleep(std::time::Duration::from_millis(50)).await;
    app.admin.patch("/v3/regions/RegionOne", json!({"region": {"description": "new"}})).await.expect(200);
    app.service
        .store
        .connection()
        .execute_unprepared("UPDATE ashlar_change_feed SET recent = ''")
        .await
        .unwrap();
    assert_eq!(other.admin.get("/v3/regions/RegionOne").await.expect(200)["region"]["description"], "new");
}

#[tokio::test]
async fn a_revocation_that_python_keystone_commits_out_of_order_is_honoured() {
    let app = App::with("[ashlar]\ncache_lease_ms = 0").await;
    let mut clients = Vec::new();
    for _ in 0..2 {
        clients.push(app.login(&app.user("default").await, "").await.client());
    }
    for (id, client) in [20, 10].into_iter().zip(&clients) {
        app.validate(client).await.expect(200);
        let now = app.service.store.clock().now().format("%F %T");
        let event = format!(
            "INSERT INTO revocation_event (id, user_id, issued_before, revoked_at) VALUES ({id}, '{}', '{now}', '{now}')",
            client.user_id
        );
        app.service.store.connection().execute_unprepared(&event).await.unwrap();
        app.assert_dead(client).await;
    }
}

#[tokio::test]
async fn a_revocation_that_commits_after_many_later_ones_is_honoured_at_once() {
    let app = App::with(NO_AGEING).await;
    // SQLite runs one write at a time.
    if app.service.store.settings().database.connection.as_ref().is_some_and(|url| url.starts_with("sqlite"))
    {
        return;
    }
    let (other, store) = (app.node("").await, &app.service.store);
    let revoke_many = async |count: usize| {
        let revoke = async |tx: ashlar_store::Tx| {
            for _ in 0..count {
                tx.revoke_tokens_of(&ashlar_model::new_id()).await?;
            }
            Ok(())
        };
        store.write(revoke).await.unwrap();
    };
    // In the second round, the change has left the feed before the other node looks.
    for later_writes in [0, 90] {
        let client = app.login(&app.user("default").await, "").await.client();
        let slow = async |tx: ashlar_store::Tx| {
            tx.revoke_tokens_of(&client.user_id).await?;
            revoke_many(100).await;
            other.validate(&client).await.expect(200);
            Ok(())
        };
        store.write(slow).await.unwrap();
        for _ in 0..later_writes {
            revoke_many(1).await;
        }
        other.assert_dead(&client).await;
    }
}

#[tokio::test]
async fn concurrent_writers_wait_and_one_name_is_created_once() {
    let app = App::start().await;
    let other = app.node("").await;
    let create = async |index: usize, name: String| {
        let group = json!({"group": {"name": name, "domain_id": "default"}});
        [&app, &other][index % 2].admin.post("/v3/groups", group).await.status
    };
    assert_eq!(join_all((0..16).map(|index| create(index, format!("g{index}")))).await, [201; 16]);
    let mut statuses = join_all((0..8).map(|index| create(index, "same".to_owned()))).await;
    statuses.sort();
    assert_eq!(statuses, [201, 409, 409, 409, 409, 409, 409, 409]);
}

#[tokio::test]
async fn revocation_events_are_pruned_only_when_no_token_needs_them() {
    let app = App::start().await;
    let user_id = app.user("default").await;
    for (seconds, events) in [(0, 1), (3600 + 172_800 - 60, 2), (120, 2)] {
        app.service.store.clock().advance(seconds);
        let client = app.login(&user_id, "").await.client();
        client
            .with_header("x-subject-token", &client.token)
            .delete("/v3/auth/tokens?cascade=false")
            .await
            .expect(204);
        assert_eq!(app.dump().await["revocation_event"].len(), events);
    }
}

#[tokio::test]
async fn cold_validations_share_statements_and_each_gets_and_watches_its_own_rows() {
    let app = App::with(NO_AGEING).await;
    let projects =
        [app.project("default").await, app.project("default").await].map(|id| format!("projects/{id}"));
    let group = app.admin.create("group", json!({"name": "g", "domain_id": "default"})).await;
    let by_group =
        format!("/v3/{}/groups/{}/roles/{}", projects[0], group.id(), app.role_id("service").await);
    app.admin.put(&by_group, Value::Null).await.expect(204);
    let mut people = Vec::new();
    for number in 0..12 {
        let (user_id, own) = (app.user("default").await, &projects[number % 2]);
        app.grant(&user_id, "reader", own).await;
        app.grant(&user_id, "admin", &projects[1 - number % 2]).await;
        if number % 3 == 0 {
            app.admin
                .put(&format!("/v3/groups/{}/users/{user_id}", group.id()), Value::Null)
                .await
                .expect(204);
        }
        people.push((app.login(&user_id, own).await.client(), user_id));
    }

    let cold = app.node("").await;
    cold.validate(&app.admin).await.expect(200);
    let before = cold.service.store.statement_count();
    let answers = join_all(people.iter().map(|(client, _)| cold.validate(client))).await;
    let statements = cold.service.store.statement_count() - before;
    assert!(statements < 3 * people.len() as u64, "{statements}");
    for (number, (answer, (client, user_id))) in answers.iter().zip(&people).enumerate() {
        let token = &answer.expect(200)["token"];
        assert_eq!(token["user"]["id"], **user_id);
        assert_eq!(token["roles"].each("name"), ["reader", "service"][..if number % 6 == 0 { 2 } else { 1 }]);
        app.grant(user_id, "member", &projects[number % 2]).await;
        assert_eq!(cold.validate(client).await.expect(200)["token"]["roles"].each("name")[0], "member");
    }
}

async fn next_period(store: &ashlar_store::Store) {
    let period = store.cache_period();
    while store.cache_period() == period {
        tokio::time::sleep(Duration::from_millis(5)).await;
    }
}

#[tokio::test]
async fn a_value_that_is_being_reloaded_serves_others_but_never_beyond_its_age() {
    let app = App::with("[ashlar]\ncache_max_age_ms = 1000").await;
    let store = &app.service.store;
    let db = store.read().await.unwrap();
    // A busy machine can sleep through the grace.
    for _ in 0..30 {
        let key = ashlar_model::new_id();
        db.cached(&key, async |_| Ok("old")).await.unwrap();
        next_period(store).await;
        let mut reloading = Box::pin(db.cached::<&str, _>(&key, |_| std::future::pending()));
        assert!((&mut reloading).now_or_never().is_none());
        let at_once = || db.cached(&key, async |_| Ok("new")).now_or_never().map(|value| *value.unwrap());
        let nested = db.cached("outer", async |db| db.cached(&key, async |_| Ok("new")).await);
        assert!(nested.now_or_never().is_none());
        let within_grace = at_once();
        tokio::time::sleep(Duration::from_millis(100)).await;
        assert_eq!(at_once(), None);
        if within_grace == Some("old") {
            return;
        }
    }
    panic!("everybody waited for the reloading");
}

#[tokio::test]
async fn busy_tokens_are_never_reloaded_through_a_requests_transaction() {
    let app = App::with("[ashlar]\ncache_max_age_ms = 1000").await;
    let (auth, store) = (&app.service.auth, &app.service.store);
    let project = format!("projects/{}", app.project("default").await);
    let people = [app.persona("member", &project).await, app.persona("reader", &project).await];
    next_period(store).await;
    for person in people.iter().chain(&people) {
        auth.validate(&store.read().await.unwrap(), &person.token, 0).await.unwrap();
    }
    next_period(store).await;
    let token = &app.admin.token;
    let revoke =
        |tx: ashlar_store::Tx| async move { auth.validate(&tx, token, 0).await?.revoke(&tx, false).await };
    store.write(revoke).await.unwrap();
    assert!(auth.validate(&store.read().await.unwrap(), token, 0).await.is_err());
}
