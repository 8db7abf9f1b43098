//! The wasm engine, on what the real `opa build` makes.

use std::time::Duration;

use ashlar_policy::{EngineError, Sources};
use serde_json::json;

use crate::engines::{SEMANTICS, assert_semantics};
use crate::fixture::*;
use crate::opa::opa_binary;

fn build(deployment: &mut Deployment) {
    let module = deployment.path("bundle.tar.gz");
    deployment.settings.wasm_module = Some(module.clone());
    Sources::load(&deployment.settings, &endpoints()).unwrap().build_wasm(&opa_binary(), &module).unwrap();
}

#[tokio::test]
#[ignore = "needs opa"]
async fn a_module_agrees_on_the_corners_of_rego_and_is_reloaded_only_when_rebuilt() {
    // OPA compiles a package that is picked at run time to an invalid module.
    let rego =
        SEMANTICS.lines().filter(|line| !line.contains("data.identity[")).collect::<Vec<_>>().join("\n");
    let mut deployment = Deployment::new(&[("a.rego", &rego)]);
    build(&mut deployment);
    let policy = deployment.load();
    assert_semantics(&policy, &rego).await;

    deployment.write("a.rego", "package site\ndeny contains \"New.\"");
    assert!(policy.reload().unwrap_err().0.contains("run `ashlar policy build` again"));
    build(&mut deployment);
    policy.reload().unwrap();
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["New."]);
}

const HEAVY: &str = r#"package site

deny contains data.notes[input.target.note]

deny contains data.runtime.freeze

deny contains "Greedy." if {
	input.target.greedy
	some a in data.notes
	some b in data.notes
	a == concat("", [b, "!"])
}

deny contains "Spinning." if {
	input.target.spinning
	some a in data.notes
	some b in data.notes
	b == input.target
}
"#;

#[tokio::test]
#[ignore = "needs opa"]
async fn a_module_runs_with_five_megabytes_of_data_within_bounds_of_time_and_memory() {
    let notes: serde_json::Map<_, _> =
        (0..50_000).map(|n| (format!("n{n}"), format!("{n:0100}").into())).collect();
    let notes = json!(notes).to_string();
    assert!(notes.len() > 5 << 20);
    let mut deployment = Deployment::new(&[("a.rego", HEAVY), ("notes/data.json", &notes)]);
    build(&mut deployment);
    deployment.settings.timeout = Duration::from_secs(10);
    deployment.settings.wasm_memory_limit = 64;
    let policy = deployment.load();
    let ask = |target| decide(&policy, GET_USER, system("admin"), target);

    assert_eq!(messages(&ask(json!({"note": "n49999"})).await.unwrap()), [format!("{:0100}", 49_999)]);
    assert!(matches!(ask(json!({"greedy": true})).await, Err(EngineError::Evaluation(_))));
    let (spinning, other) = tokio::join!(ask(json!({"spinning": true})), ask(json!({})));
    assert!(matches!(spinning, Err(EngineError::Timeout(_))), "{spinning:?}");
    assert!(other.unwrap().allowed);
    policy.set_runtime_data(json!({"freeze": "Frozen."})).unwrap();
    assert_eq!(messages(&ask(json!({})).await.unwrap()), ["Frozen."]);

    deployment.settings.wasm_memory_limit = 4;
    assert!(deployment.load_error().contains("wasm_memory_limit"));
}

#[tokio::test]
#[ignore = "needs opa"]
async fn a_module_passes_the_cases_of_the_embedded_engine() {
    let mut deployment = Deployment::new(&[]);
    let (mut site, mut tests) = ("package site\n".to_owned(), Vec::new());
    let cases = std::fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../rego/tests/rego/cases")).unwrap();
    for path in cases.map(|entry| entry.unwrap().path()) {
        let (stem, text) = (path.file_stem().unwrap().display(), std::fs::read_to_string(&path).unwrap());
        // It would send every case to the embedded engine.
        if text.contains("future.keywords.not") {
            continue;
        }
        deployment.write(&format!("cases/{stem}.rego"), &text);
        let names =
            text.lines().filter_map(|line| line.split(' ').next()).filter(|name| name.starts_with("test_"));
        tests.extend(names.map(|name| format!("data.{stem}_test.{name}")));
    }
    assert!(tests.len() > 100);
    for test in &tests {
        site += &format!("deny contains \"Passed.\" if {{ input.target == \"{test}\"; {test} }}\n");
    }
    deployment.write("site.rego", &site);
    build(&mut deployment);
    let policy = deployment.load();
    let mut failed = Vec::new();
    for test in tests {
        let outcome = decide(&policy, GET_USER, system("admin"), json!(test)).await;
        failed.extend(
            (!outcome.as_ref().is_ok_and(|found| messages(found) == ["Passed."])).then_some((test, outcome)),
        );
    }
    assert!(failed.is_empty(), "{failed:#?}");
}

#[tokio::test]
#[ignore = "needs opa"]
async fn what_opa_compiles_wrongly_is_decided_by_the_embedded_engine_or_refused() {
    let cases = [
        "deny contains [key | data.teams[key]][0]",
        "team := \"db\"\ndeny contains x if x := team with max as min with team as \"web\"",
        "import future.keywords.not\ndeny contains x if { some x in [\"db\", \"web\"]; not x == \"db\" }",
    ];
    for rule in cases {
        let mut deployment = Deployment::new(&[
            ("a.rego", &format!("package site\n{rule}")),
            ("teams.rego", "package teams\nbackup := true"),
            ("teams/data.json", r#"{"web": true}"#),
        ]);
        build(&mut deployment);
        assert_eq!(messages(&get_user(&deployment.load(), "admin").await.unwrap()), ["web"]);

        // Nothing shows what a bare module was built from.
        std::fs::write(deployment.path("bundle.tar.gz"), b"\0asm").unwrap();
        let error = deployment.load_error();
        assert!(error.contains("a.rego:") && error.contains("ashlar policy build"), "{error}");
    }
}

#[tokio::test]
#[ignore = "needs opa"]
async fn a_number_finds_a_stored_key_and_a_string_a_stored_item() {
    let rules =
        "package site\ndeny contains data.tiers[input.target]\ndeny contains data.zones[input.target]";
    let files = [("a.rego", rules), ("data.yaml", "tiers: {1: Gold.}\nzones: [North., South.]")];
    let mut deployment = Deployment::new(&files);
    build(&mut deployment);
    let policy = deployment.load();
    for (key, expected) in [(json!(1), &["Gold.", "South."][..]), (json!("0"), &["North."]), (json!(2), &[])]
    {
        assert_eq!(messages(&decide(&policy, GET_USER, system("admin"), key).await.unwrap()), expected);
    }
}

#[test]
fn a_built_in_that_the_runtime_lacks_stops_the_load() {
    let mut deployment = Deployment::new(&[("a.rego", "package site\nallow if not http.send({}).body")]);
    deployment.settings.wasm_module = Some(deployment.path("module"));
    let error = deployment.load_error();
    assert!(error.contains("a.rego:2: the wasm engine has no built-in `http.send`"), "{error}");
}

#[test]
fn a_file_that_is_no_module_is_named() {
    let mut deployment = Deployment::new(&[]);
    deployment.settings.wasm_module = Some(deployment.path("module"));
    for content in [&b""[..], b"text", b"\0asm", b"\0asm\x01\0\0\0"] {
        std::fs::write(deployment.path("module"), content).unwrap();
        assert!(deployment.load_error().contains("/module: "));
    }
}
