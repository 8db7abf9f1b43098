//! Changes to the files while the policy is in force.

use std::fs;
use std::os::unix::fs::symlink;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;

use crate::fixture::*;

fn deny(package: &str, message: impl std::fmt::Display) -> String {
    format!("package {package}\ndeny contains \"{message}\"")
}

#[tokio::test]
async fn a_broken_edit_keeps_the_last_good_policy() {
    let deployment = Deployment::new(&[("a.rego", &deny("site", "Good."))]);
    let policy = deployment.load();
    deployment.write("a.rego", "package site\ndeny contains");
    assert!(policy.reload().unwrap_err().0.contains("a.rego:2"));
    assert!(policy.reload_error().is_some());
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["Good."]);
    deployment.write("a.rego", &deny("site", "Mended."));
    policy.reload().unwrap();
    assert_eq!(policy.reload_error(), None);
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["Mended."]);
}

#[tokio::test]
async fn the_watcher_follows_a_config_map_whose_link_is_swapped() {
    let deployment =
        Deployment::new(&[("..1/a.rego", &deny("site", "One.")), ("..2/a.rego", &deny("site", "Two."))]);
    symlink("..1", deployment.path("policy/..data")).unwrap();
    symlink("..data/a.rego", deployment.path("policy/a.rego")).unwrap();
    let policy = deployment.load();
    policy.watch();
    let mut revisions = policy.subscribe();
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["One."]);
    symlink("..2", deployment.path("policy/..next")).unwrap();
    fs::rename(deployment.path("policy/..next"), deployment.path("policy/..data")).unwrap();
    tokio::time::timeout(Duration::from_secs(60), revisions.changed()).await.unwrap().unwrap();
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["Two."]);
}

#[tokio::test]
async fn a_hundred_reloads_under_load_mix_no_two_revisions() {
    let write = |deployment: &Deployment, round: u32| {
        deployment.write("a.rego", &deny("site", round));
        deployment.write(
            "b.rego",
            &format!("{}\ndeny contains data.round\nallow := true", deny("identity.get_user", round)),
        );
        deployment.write("round/data.json", &format!("\"{round}\""));
    };
    let deployment = Deployment::new(&[]);
    write(&deployment, 0);
    let (policy, done) = (deployment.load(), Arc::new(AtomicBool::new(false)));
    let reloads = std::thread::spawn({
        let (policy, done) = (policy.clone(), done.clone());
        move || {
            let all_loaded = (1..=100).all(|round| {
                write(&deployment, round);
                policy.reload().is_ok()
            });
            done.store(true, Ordering::SeqCst);
            all_loaded
        }
    });
    let mut seen = std::collections::BTreeSet::new();
    while !done.load(Ordering::SeqCst) {
        let decision = get_user(&policy, "admin").await.unwrap();
        // Equal messages merge, so two would be two revisions.
        assert_eq!(decision.violations.len(), 1, "{decision:?}");
        seen.insert(messages(&decision).concat());
    }
    assert!(reloads.join().unwrap() && seen.len() > 1);
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["100"]);
}
