//! Start-up, probes, logs and reloading.

use std::fs;
use std::os::unix::fs::PermissionsExt;

use serde_json::{Value, json};

use crate::support::{Machine, PASSWORD, Server, assert_has, eventually, run};

#[test]
fn a_first_start_makes_a_cloud_and_a_second_changes_nothing() {
    let machine = Machine::new();
    let mut first = Server::start(machine.ashlar("serve").env_remove("OS_BOOTSTRAP_PASSWORD"));
    let password = machine.saved_password();
    assert_has(&first.output(), &format!("password: {password}\n"));
    let mode = |name| fs::metadata(machine.path(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!((mode("ashlar-data"), mode("ashlar-data/clouds.yaml")), (0o700, 0o600));
    assert_eq!(mode("ashlar-data/ashlar.db"), 0o600);

    let login = first.log_in(&password);
    let endpoints = login.json()["token"]["catalog"][0]["endpoints"].clone();
    assert_eq!(endpoints.as_array().unwrap().len(), 3);
    assert_eq!(endpoints[0]["url"], format!("http://{}/v3", first.address));
    assert_eq!(endpoints[0]["region_id"], "RegionOne");
    first.signal("TERM");
    assert!(first.wait().success());
    assert!(!machine.path("ashlar-data/ashlar.db-wal").exists());

    let files = || {
        ["clouds.yaml", "fernet-keys/0", "credential-keys/1"]
            .map(|name| machine.read(&format!("ashlar-data/{name}")))
    };
    let before = files();
    let second = Server::start(&mut machine.ashlar("serve"));
    assert!(!second.output().contains("password"));
    assert_eq!(files(), before);
    assert_eq!(second.log_in(PASSWORD).status, 401);
    let token = format!("X-Auth-Token: {}", login.header("x-subject-token").unwrap());
    assert_eq!(
        second.send("GET /v3/auth/catalog", &[&token], "").json()["catalog"][0]["endpoints"],
        endpoints
    );
}

#[test]
fn a_first_start_that_was_killed_is_finished_by_the_next() {
    for sign_of_progress in ["ashlar.db", "fernet-keys", "credential-keys/0"] {
        let machine = Machine::new();
        let killed = Server::spawn(machine.ashlar("serve").env_remove("OS_BOOTSTRAP_PASSWORD"));
        eventually(|| machine.path("ashlar-data").join(sign_of_progress).exists());
        drop(killed);
        assert_eq!(machine.serve("").log_in(&machine.saved_password()).status, 201);
    }
}

#[test]
fn a_first_start_that_failed_after_the_bootstrap_is_finished_by_the_next() {
    let machine = Machine::new();
    machine.write("ashlar-data/clouds.yaml/in-the-way", "");
    assert_has(&run(machine.ashlar("serve").env("OS_BOOTSTRAP_PASSWORD", "lost")).expect(1), "can't write");
    fs::remove_dir_all(machine.path("ashlar-data/clouds.yaml")).unwrap();

    let server = machine.serve("");
    assert_eq!(machine.saved_password(), PASSWORD);
    assert_eq!((server.log_in(PASSWORD).status, server.log_in("lost").status), (201, 401));
    assert!(!server.output().contains(PASSWORD));
}

#[test]
fn mistakes_stop_start_up_before_anything_is_created() {
    let machine = Machine::new();
    machine.write("broken/a.rego", "package identity.list_users\n\nallow if {{\n");
    machine.write("token.conf", "[DEFAULT]\nadmin_token = x\n");
    let taken = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    for (arguments, expected) in [
        ("--policy-dir broken".into(), "a.rego:"),
        ("--config-file token.conf".into(), "token.conf:2: [DEFAULT] admin_token"),
        ("--config-file missing.conf".into(), "can't read missing.conf"),
        (format!("--listen {}", taken.local_addr().unwrap()), "--listen HOST:PORT"),
    ] {
        assert_has(&machine.fails(&format!("serve {arguments}")), expected);
    }
    assert_eq!(machine.list("."), ["broken", "token.conf"]);
}

#[test]
fn probes_follow_the_keys_and_the_disable_file() {
    let machine = Machine::new();
    let server = machine.serve("[healthcheck]\ndisable_by_file_path = drain\n");
    let statuses = || (server.get("/healthcheck").status, server.get("/ready").status);
    assert_eq!(statuses(), (200, 200));
    assert_eq!(server.send("HEAD /healthcheck", &[], "").status, 204);

    machine.write("drain", "");
    assert_eq!(statuses(), (503, 503));
    let answer = server.send("GET /healthcheck", &["Accept: application/json"], "");
    assert_eq!(answer.json(), json!({"detailed": false, "reasons": ["DISABLED BY FILE"]}));
    fs::remove_file(machine.path("drain")).unwrap();

    fs::rename(machine.path("ashlar-data/fernet-keys"), machine.path("away")).unwrap();
    eventually(|| statuses() == (200, 503));
    assert_eq!(server.get("/ready").json()["checks"]["keys"], false);
    fs::rename(machine.path("away"), machine.path("ashlar-data/fernet-keys")).unwrap();
    eventually(|| statuses() == (200, 200));
}

#[test]
fn the_log_has_request_ids_and_no_secrets_and_follows_a_rotation() {
    let machine = Machine::new();
    let server = machine.serve(
        "[DEFAULT]\nuse_json = true\nlog_dir = .\n[ashlar]\naccess_log = true\nlog_level = trace\nlogin_failures_per_minute = 1\n[cache]\nenabled = true",
    );
    let admin = server.admin();
    let answer = server.send("GET /v3/regions?code=query-secret", &[&admin], "");
    let refusal = server.log_in("wrong-secret");
    let log = machine.read("ashlar.log");
    let mut lines = log.lines().map(|line| serde_json::from_str::<Value>(line).unwrap());
    let line = lines.find(|line| line["message"] == "GET /v3/regions").unwrap();
    assert_eq!(
        (line["request_id"].as_str(), &line["status"]),
        (answer.header("x-openstack-request-id"), &json!(200))
    );
    let line = lines.find(|line| line["message"].as_str().unwrap().contains("now gets 429")).unwrap();
    assert_eq!(line["request_id"].as_str(), refusal.header("x-openstack-request-id"));
    assert_eq!(log.matches("[cache] enabled has no effect").count(), 1);
    for secret in ["#enough", "query-secret", "wrong-secret", &admin[14..]] {
        assert!(!log.contains(secret), "{secret}");
    }

    fs::rename(machine.path("ashlar.log"), machine.path("old.log")).unwrap();
    server.signal("HUP");
    eventually(|| server.get("/v3").status == 200 && machine.path("ashlar.log").exists());
    eventually(|| server.get("/v3").status == 200 && machine.read("ashlar.log").contains("GET /v3"));
}

#[test]
fn cross_origin_requests_get_their_headers() {
    let machine = Machine::new();
    let server = machine.serve("[cors]\nallowed_origin = https://a.example");
    let origin = "Origin: https://a.example";
    let preflight = server.send("OPTIONS /v3/regions", &[origin, "Access-Control-Request-Method: GET"], "");
    assert_eq!((preflight.status, preflight.header("access-control-allow-methods")), (200, Some("GET")));
    let refused = server.send("GET /v3/regions", &[origin], "");
    assert_eq!(
        (refused.status, refused.header("access-control-allow-origin")),
        (401, Some("https://a.example"))
    );
}

#[test]
fn metrics_count_requests_decisions_and_failed_reloads() {
    let machine = Machine::new();
    assert_eq!(machine.serve("").get("/metrics").status, 404);
    machine.write(
        "policy/a.rego",
        "package identity.list_regions\n\ndeny contains {\"field\": \"\", \"msg\": \"No.\"}\n",
    );
    let server = machine.serve("[ashlar]\nmetrics = true\n[api_policy]\npolicy_dir = policy");
    let admin = server.admin();
    for line in ["GET /v3/regions", "GET /v3/regions", "GET /v3/regions/RegionOne", "GET /made-up"] {
        server.send(line, &[&admin], "");
    }
    machine.write("policy/b.rego", "broken {");
    eventually(|| server.get("/metrics").body.contains("\nashlar_policy_stale 1\n"));

    let page = server.get("/metrics").body;
    let regions = r#"operation="list_regions",route="GET /v3/regions""#;
    assert_has(&page, &format!("\nashlar_requests_total{{{regions},status=\"403\"}} 2\n"));
    assert_has(&page, &format!("\nashlar_request_duration_seconds_bucket{{{regions},le=\"+Inf\"}} 2\n"));
    assert_has(&page, "\nashlar_policy_decisions_total{result=\"refused\"} 2\n");
    assert_has(&page, "\nashlar_policy_info{revision=\"");
    for counter in [
        "policy_reload_failures_total",
        r#"cache_lookups_total{result="hit"}"#,
        r#"cache_lookups_total{result="miss"}"#,
    ] {
        let count = page.lines().find_map(|line| line.strip_prefix(&format!("ashlar_{counter} ")));
        assert!(count.is_some_and(|count| count != "0"), "{counter} in:\n{page}");
    }
    for absent in ["made-up", "RegionOne"] {
        assert!(!page.contains(absent), "{absent} in:\n{page}");
    }
}
