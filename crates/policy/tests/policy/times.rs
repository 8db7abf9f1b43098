//! Times in the input, for today's rules and for those written when they had no zone.

use ashlar_policy::Policy;
use serde_json::json;

use crate::fixture::*;
use crate::opa::Opa;

const READINGS: [&str; 8] = [
    "time.parse_rfc3339_ns(input.target.expires_at)",
    "time.parse_rfc3339_ns(concat(\"\", [input.target.expires_at, \"Z\"]))",
    "time.parse_rfc3339_ns(sprintf(\"%s+01:00\", [input.target.expires_at]))",
    "time.parse_ns(\"2006-01-02T15:04:05.000000\", input.target.expires_at)",
    "time.parse_ns(\"2006-01-02\", substring(input.target.expires_at, 0, 10))",
    "time.parse_ns(\"2006-01-02 15:04:05\", replace(input.target.expires_at, \"T\", \" \"))",
    "time.parse_rfc3339_ns(replace(input.target.expires_at, \".000000\", \"Z\"))",
    "time.parse_rfc3339_ns(concat(\"\", [input.target[_], upper(\"z\")]))",
];

fn deployment(reading: &str) -> Deployment {
    let rule = format!("package site\ndeny contains \"Too late.\" if {reading} > 2000000000000000000");
    Deployment::new(&[("a.rego", &rule)])
}

async fn assert_the_rule_holds(policy: &Policy, reading: &str) {
    for (year, allowed) in [(2030, true), (2040, false)] {
        let target = json!({"expires_at": format!("{year}-01-02T03:04:05.000000")});
        let decision = decide(policy, GET_USER, system("admin"), target).await.unwrap();
        assert_eq!(decision.allowed, allowed, "{reading}");
    }
}

#[tokio::test]
async fn a_time_is_read_with_or_without_its_zone() {
    for reading in READINGS {
        assert_the_rule_holds(&deployment(reading).load(), reading).await;
    }
}

#[tokio::test]
async fn other_texts_are_read_as_in_opa() {
    let policy = deployment("time.parse_ns(\"2006-01-02T15:04:05\", input.target.note)").load();
    for (note, is_read) in [("2040-01-02T03:04:05.000000", true), ("2040-01-02T03:04:05.000000Z", false)] {
        let target = json!({"note": note, "expires_at": "2030-06-07T08:09:10.000000"});
        assert_eq!(decide(&policy, GET_USER, system("admin"), target).await.unwrap().allowed, !is_read);
    }
}

#[tokio::test]
#[ignore = "needs opa"]
async fn opa_reads_it_alike() {
    for reading in &READINGS[..2] {
        assert_the_rule_holds(&Opa::start(deployment(reading)).await.policy, reading).await;
    }
}

#[tokio::test]
#[ignore = "needs opa"]
async fn a_bundle_of_the_first_format_still_gets_times_without_a_zone() {
    let deployment = deployment(READINGS[1]);
    let (policy, export) = (deployment.load(), deployment.path("export"));
    policy.sources().export(&export, &json!({})).unwrap();
    std::fs::copy(deployment.path("policy/a.rego"), export.join("a.rego")).unwrap();
    std::fs::write(export.join(".manifest"), json!({"revision": "0123456789abcdef0123"}).to_string())
        .unwrap();
    assert_the_rule_holds(&Opa::serve(deployment, &export).await.policy, READINGS[1]).await;
}
