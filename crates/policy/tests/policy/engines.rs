//! Every engine gives the same answers.

use std::collections::BTreeSet;

use ashlar_policy::Policy;

use crate::fixture::*;

pub const SEMANTICS: &str = include_str!("semantics.rego");

pub async fn assert_semantics(policy: &Policy, rego: &str) {
    let names = rego.lines().filter_map(|line| line.strip_prefix("holds contains \"")?.split('"').next());
    let expected: BTreeSet<_> = names.map(|name| format!("holds {name}")).collect();
    let found = get_user(policy, "admin").await.unwrap().violations.into_iter().map(|v| v.msg).collect();
    let wrong: Vec<_> = expected.symmetric_difference(&found).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[tokio::test]
async fn the_virtual_machine_gives_rego_opas_meaning() {
    assert_semantics(&Deployment::new(&[("a.rego", SEMANTICS)]).load(), SEMANTICS).await;
}

#[tokio::test]
async fn rules_may_call_each_other_deeply() {
    let chain: String = (0..50).map(|n| format!("step{n} := step{}\n", n + 1)).collect();
    let rego = format!("{SEMANTICS}\n{chain}step50 := true\nholds contains \"depth\" if step0");
    assert_semantics(&Deployment::new(&[("a.rego", &rego)]).load(), &rego).await;
    let conflict =
        format!("package site\n{chain}step50 := true\nrules := [] if step0\nrules := [{{}}] if step0");
    assert!(get_user(&Deployment::new(&[("a.rego", &conflict)]).load(), "admin").await.is_err());
}
