//! Overrides, data files, and the mistakes that stop a load.

use ashlar_policy::EngineKind;
use serde_json::json;

use crate::fixture::*;

#[tokio::test]
async fn a_file_replaces_by_path_or_by_defining_allow_and_otherwise_adds() {
    let cases = [
        ("user/get_user.rego", "package identity.get_user", [false, false]),
        (
            "mine.rego",
            "package identity.get_user\nallow if \"guest\" in input.credentials.roles",
            [false, true],
        ),
        ("mine.rego", "\u{feff}package identity.get_user\r\nviolation contains \"Ask.\"\r\n", [true, false]),
        ("mine_test.rego", "package identity.get_user\nallow := true", [true, false]),
        (".mine.rego", "not Rego", [true, false]),
    ];
    for (name, text, expected) in cases {
        let policy = Deployment::new(&[(name, text)]).load();
        let allowed = async |role| get_user(&policy, role).await.unwrap().allowed;
        assert_eq!([allowed("admin").await, allowed("guest").await], expected, "{name}: {text}");
    }
}

#[tokio::test]
async fn data_files_load_at_their_folders() {
    let policy = Deployment::new(&[
        ("data.json", r#"{"teams": {"a": "A."}}"#),
        ("teams/b/data.yaml", "B."),
        ("site/data.yaml", "roles: [auditor]"),
        ("site.rego", "package site\ndeny contains text if some text in data.teams"),
    ])
    .load();
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["A.", "B."]);
    assert_eq!(policy.site_roles(), ["auditor"]);
}

#[tokio::test]
async fn a_head_in_the_parent_package_adds_to_an_operation() {
    let policy = Deployment::new(&[("a.rego", "package identity\nget_user.deny contains \"No.\"")]).load();
    assert_eq!(messages(&get_user(&policy, "admin").await.unwrap()), ["No."]);
}

#[test]
fn a_rule_names_roles_unless_it_reads_the_request() {
    let roles = |rule| Deployment::new(&[("a.rego", &format!("package site\n{rule}"))]).load().site_roles();
    assert_eq!(roles("roles := [\"night_shift\"]"), ["night_shift"]);
    assert_eq!(roles("roles contains lower(name) if some name in {\"B\", \"A\"}"), ["a", "b"]);
    assert!(roles("roles := input.credentials.roles").is_empty());
}

#[test]
fn a_mistake_in_rego_names_its_file_and_line() {
    let cases = [
        ("site", "allow if { ) }", "expecting"),
        ("site", "allow if unknown_variable == 1", "unknown_variable"),
        ("site", "unused if not http.send({})", "no built-in `http.send`; to use it, run an OPA server"),
        ("site", "allow if graphql.is_valid(\"\", \"\")", "`graphql.is_valid`"),
        ("site", "allow if identity.admin", "add `import data.identity`"),
        ("site", "allow if identity.needs(\"a\")", "add `import data.identity`"),
        ("site", "allow { true }", "opa fmt --v0-v1"),
        ("identity", "get_user.allow := true", "belongs in package identity.get_user"),
        ("site", "allow if startwith(\"a\", \"b\")", "no function `startwith`"),
        ("site", "allow if lower()", "takes 1 arguments, not 0"),
        ("site", "allow if not data.identity.admn", "the nearest is admin"),
        ("site", "allow if not allow", "depends on itself"),
        ("site", "deny.reasons contains 1", "must be a rule of its own"),
        ("identity.get_usr", "deny contains 1", "the nearest is identity.get_user"),
        ("identity.get_user.extra", "allow := true", "no such operation"),
        ("identity", "deny contains 1", "belongs in package site"),
        ("identity.get_user", "violation := 1", "different kind of rule"),
    ];
    for (package, rule, expected) in cases {
        let error = Deployment::new(&[("x/a.rego", &format!("package {package}\n\n{rule}\n"))]).load_error();
        assert!(error.contains("x/a.rego:3") && error.contains(expected), "{rule}: {error}");
    }
}

#[test]
fn a_mistake_in_data_names_its_cause() {
    let cases: [(&[_], _); 7] = [
        (&[("data.json", "{\n,")], "line 2"),
        (&[("data.json", "[]")], "must hold an object"),
        (&[("a/data.json", "1"), ("data.json", r#"{"a": 2}"#)], "also sets data.a"),
        (&[("site/data.yaml", "allow: true")], "data.site.allow"),
        (&[("identity/get_user/data.yaml", "allow: true")], "data.identity"),
        (&[("site/data.yaml", "roles: auditor")], "list of role names"),
        (&[("site/data.yaml", "x: 1"), ("a.rego", "package site\nx := 2")], "both a rule and data"),
    ];
    for (files, expected) in cases {
        let error = Deployment::new(files).load_error();
        assert!(error.contains(expected), "{error}");
    }
}

#[test]
fn bad_settings_are_named() {
    let error = |change: fn(&mut ashlar_policy::Settings)| {
        let mut deployment = Deployment::new(&[]);
        change(&mut deployment.settings);
        deployment.load_error()
    };
    assert!(error(|s| s.policy_dir = Some("no/such/folder".into())).contains("no/such/folder"));
    assert!(error(|s| s.headers = vec!["X-Auth-Token".into()]).contains("x-auth-token"));
    assert!(error(|s| s.engine = Some(EngineKind::Http)).contains("opa_base_url"));
    assert!(!error(|s| s.opa_base_url = Some("ftp://me:hunter2@localhost".into())).contains("hunter2"));
    let expected = if cfg!(feature = "wasm") { "missing.wasm" } else { "cargo feature `wasm`" };
    assert!(error(|s| s.wasm_module = Some("missing.wasm".into())).contains(expected));
}

#[test]
fn the_http_engine_may_use_any_built_in_of_opa() {
    let mut deployment = Deployment::new(&[("a.rego", "package site\nallow if http.send({}).body")]);
    deployment.settings.opa_base_url = Some(format!("unix://{}", deployment.path("opa.sock").display()));
    assert!(!deployment.load().revision().is_empty());
}

#[test]
fn an_export_follows_the_sources_and_spares_other_files() {
    let deployment = Deployment::new(&[("old.rego", "package old")]);
    let (export, runtime) = (deployment.path("export"), json!({}));
    deployment.load().sources().export(&export, &runtime).unwrap();
    std::fs::write(export.join("notes.txt"), "mine").unwrap();
    std::fs::rename(deployment.path("policy/old.rego"), deployment.path("policy/new.rego")).unwrap();
    let sources = deployment.load().sources();
    sources.export(&export, &runtime).unwrap();
    let found =
        ["old.rego", "new.rego", "notes.txt", "user/get_user.rego"].map(|name| export.join(name).exists());
    assert_eq!(found, [false, true, true, true]);
    assert!(sources.export(&deployment.path("policy"), &runtime).unwrap_err().0.contains("neither empty"));
}

#[test]
fn only_the_configured_token_fetches_the_bundle() {
    let mut deployment = Deployment::new(&[]);
    for (configured, presented, matches) in
        [(None, "", false), (Some(""), "", false), (Some("abc"), "ab", false), (Some("abc"), "abc", true)]
    {
        deployment.settings.bundle_token = configured.map(str::to_owned);
        assert_eq!(deployment.load().bundle_token_matches(presented), matches);
    }
    assert_eq!(deployment.load().bundle().unwrap(), deployment.load().bundle().unwrap());
}
