//! What the four rules mean, on the embedded engine.

use std::time::Duration;

use ashlar_policy::{Credentials, EngineError, LogEntry};
use serde_json::json;

use crate::fixture::*;

const LOCK: &str = r#"package identity.delete_project

deny contains {"field": "tags", "msg": "Locked.", "ticket": 7} if "locked" in input.target.tags
"#;

const AUDITOR: &str = r#"package site

allow if {
	"auditor" in input.credentials.roles
	data.endpoints[input.request.endpoint_id].read_only
}
"#;

#[tokio::test]
async fn the_defaults_admit_a_reader_and_tell_a_member_what_is_lacking() {
    let policy = Deployment::new(&[]).load();
    assert!(get_user(&policy, "reader").await.unwrap().allowed);
    let refusal = get_user(&policy, "nobody").await.unwrap();
    assert!(!refusal.allowed);
    assert!(messages(&refusal).concat().contains("reader role"), "{refusal:?}");
}

#[tokio::test]
async fn a_deny_refuses_whatever_allow_says_and_keeps_further_keys() {
    let policy = Deployment::new(&[("lock.rego", LOCK)]).load();
    let delete = |tag| decide(&policy, DELETE_PROJECT, system("admin"), json!({"tags": [tag]}));
    assert!(delete("open").await.unwrap().allowed);
    let expected = json!({"allowed": false, "violations": [{"field": "tags", "msg": "Locked.", "ticket": 7}], "rules": []});
    assert_eq!(json!(delete("locked").await.unwrap()), expected);
}

#[tokio::test]
async fn site_admits_too_and_both_packages_rules_hold() {
    let narrow = "package site\nrules := [{\"targetAttrs\": \"*,-email\"}]";
    let policy = Deployment::new(&[("auditor.rego", AUDITOR), ("narrow.rego", narrow)]).load();
    assert!(get_user(&policy, "auditor").await.unwrap().allowed);
    assert!(!decide(&policy, DELETE_PROJECT, system("auditor"), json!({})).await.unwrap().allowed);
    let in_domain = Credentials { system: None, domain_id: Some("d1".into()), ..system("auditor") };
    let list = decide(&policy, LIST_USERS, in_domain, json!({})).await.unwrap();
    assert_eq!(
        json!(list.rules),
        json!([[{"targetFilter": {"domain_id": "d1"}}], [{"targetAttrs": "*,-email"}]])
    );
}

#[tokio::test]
async fn only_true_allows_and_any_odd_deny_refuses() {
    let cases = [
        ("allow := true", true),
        ("allow := \"true\"", false),
        ("allow := 1", false),
        ("allow if input.missing", false),
        ("allow := true\ndefault deny := false", true),
        ("allow := true\ndeny contains 1 if false", true),
        ("allow := true\ndeny := true", false),
        ("allow := true\ndeny := null", false),
        ("allow := true\ndeny contains \"No.\"", false),
        ("allow := true\ndeny[message] if message := \"No.\"", false),
    ];
    for (rules, allowed) in cases {
        let policy = Deployment::new(&[("a.rego", &format!("package identity.get_user\n{rules}"))]).load();
        assert_eq!(get_user(&policy, "admin").await.unwrap().allowed, allowed, "{rules}");
    }
}

#[tokio::test]
async fn malformed_or_conflicting_rules_fail_closed() {
    let cases = [
        "rules := true",
        "rules := [1]",
        "rules := [{\"targetFiltr\": {}}]",
        "rules := [{\"targetFilter\": null}]",
        "rules := [{\"targetAttrs\": [\"id\"]}]",
        "rules := [] if input.target\nrules := [{}] if input.target",
        "f(_) := []\nf(x) := [{}] if x\nrules := f(true)",
    ];
    for rules in cases {
        let policy = Deployment::new(&[("a.rego", &format!("package site\n{rules}"))]).load();
        assert!(get_user(&policy, "admin").await.is_err(), "{rules}");
    }
    let agreeing = "package site\nrules := [] if input.target\nrules := [{}] if input.missing";
    let policy = Deployment::new(&[("a.rego", agreeing)]).load();
    assert_eq!(json!(get_user(&policy, "admin").await.unwrap().rules), json!([[]]));
}

#[tokio::test]
async fn a_runaway_policy_ends_at_the_time_limit_and_others_go_on() {
    let search = "some a in numbers.range(1, 9999)\nsome b in numbers.range(1, 9999)\na + b < 0";
    let rules =
        format!("package site\ndeny contains a if {{\n\"slow\" in input.credentials.roles\n{search}\n}}");
    let mut deployment = Deployment::new(&[("a.rego", &rules)]);
    deployment.settings.timeout = Duration::from_secs(1);
    let policy = deployment.load();
    let (slow, other) = tokio::join!(get_user(&policy, "slow"), get_user(&policy, "admin"));
    assert_eq!(slow, Err(EngineError::Timeout(Duration::from_secs(1))));
    assert!(other.unwrap().allowed);
}

#[tokio::test]
async fn a_long_decision_within_the_limit_is_answered_and_a_huge_range_is_an_error() {
    let rules = "package site\ndeny contains \"Found.\" if {\nsome n in numbers.range(1, input.target)\nn == 20000\n}";
    let policy = Deployment::new(&[("a.rego", rules)]).load();
    let up_to = |last: u64| decide(&policy, GET_USER, system("admin"), json!(last));
    assert_eq!(messages(&up_to(20_000).await.unwrap()), ["Found."]);
    assert!(matches!(up_to(1 << 40).await, Err(EngineError::Evaluation(_))));
}

#[tokio::test]
async fn runtime_data_changes_decisions_and_the_revision() {
    let deployment = Deployment::new(&[("a.rego", "package site\ndeny contains data.runtime.freeze")]);
    let policy = deployment.load();
    let (first, mut revisions) = (policy.revision(), policy.subscribe());
    assert!(get_user(&policy, "admin").await.unwrap().allowed);
    policy.set_runtime_data(json!({"freeze": "Frozen."})).unwrap();
    assert_ne!(*revisions.borrow_and_update(), first);
    policy.reload().unwrap();
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["Frozen."]);
    policy.set_runtime_data(json!({})).unwrap();
    assert_eq!(policy.revision(), first);
}

#[tokio::test]
async fn the_log_has_a_line_a_decision_without_header_values_and_follows_rotation() {
    let mut deployment = Deployment::new(&[]);
    let log = deployment.path("decisions.jsonl");
    deployment.settings.decision_log = Some(log.clone());
    let policy = deployment.load();
    let refusal = get_user(&policy, "nobody").await.unwrap();
    policy.flush_log();
    std::fs::rename(&log, deployment.path("rotated")).unwrap();
    policy.reload().unwrap();
    get_user(&policy, "admin").await.unwrap();
    policy.flush_log();

    let line = std::fs::read_to_string(deployment.path("rotated")).unwrap();
    assert!(line.contains("x-ticket") && !line.contains("header-secret"));
    let entry: LogEntry = serde_json::from_str(&line).unwrap();
    assert_eq!((&*entry.id, &*entry.operation, entry.revision), ("req-1", "get_user", policy.revision()));
    assert_eq!(entry.result.as_ref(), Some(&refusal));
    assert_eq!(policy.decide_recorded(&entry.input).await.unwrap(), refusal);
    assert_eq!(std::fs::read_to_string(log).unwrap().lines().count(), 1);
}
