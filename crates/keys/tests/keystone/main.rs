//! The formats against `vectors.json`, which `reference.py` recorded from Python Keystone 30.0.0.
#![cfg(test)]

mod passwords;
mod python_reads;
mod repositories;
mod signatures;
mod tokens;

use std::fs;
use std::sync::LazyLock;

use ashlar_keys::{Federated, TokenPayload};
use chrono::{DateTime, Utc};
use serde_json::Value;
use tempfile::TempDir;

static VECTORS: LazyLock<Value> =
    LazyLock::new(|| serde_json::from_str(include_str!("vectors.json")).unwrap());

fn text(value: &Value) -> &str {
    value.as_str().unwrap()
}

fn time(value: &Value) -> DateTime<Utc> {
    text(value).parse().unwrap()
}

fn strings(value: &Value) -> Vec<String> {
    serde_json::from_value(value.clone()).unwrap()
}

fn cases(name: &str) -> &'static [Value] {
    let cases = VECTORS[name].as_array().unwrap();
    assert!(!cases.is_empty());
    cases
}

fn methods() -> Vec<String> {
    strings(&VECTORS["methods"])
}

fn secret() -> &'static str {
    text(&VECTORS["secret"])
}

/// Keystone's key files: `fernet/`, `public/` and `private.pem`.
fn keystone_keys() -> TempDir {
    let root = TempDir::new().unwrap();
    for (name, content) in VECTORS["files"].as_object().unwrap() {
        let path = root.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, text(content)).unwrap();
    }
    root
}

/// A token's fields under Keystone's names.
fn payload(fields: &Value) -> TokenPayload {
    let optional = |name: &str| fields[name].as_str().map(String::from);
    let groups = fields["federated_group_ids"].as_array();
    TokenPayload {
        user_id: text(&fields["user_id"]).into(),
        methods: strings(&fields["methods"]),
        system: optional("system"),
        domain_id: optional("domain_id"),
        project_id: optional("project_id"),
        trust_id: optional("trust_id"),
        access_token_id: optional("access_token_id"),
        app_cred_id: optional("app_cred_id"),
        thumbprint: optional("thumbprint"),
        federated: groups.map(|groups| Federated {
            group_ids: groups.iter().map(|group| text(&group["id"]).into()).collect(),
            idp_id: text(&fields["identity_provider_id"]).into(),
            protocol_id: text(&fields["protocol_id"]).into(),
        }),
        audit_ids: strings(&fields["audit_ids"]),
        issued_at: time(&fields["issued_at"]),
        expires_at: time(&fields["expires_at"]),
    }
}

/// Keystone's tokens of one provider, each with what Keystone reads in it.
fn keystone_tokens(jws: bool) -> Vec<(&'static str, TokenPayload)> {
    let all = cases("tokens").iter().map(|case| (text(&case["token"]), payload(&case["fields"])));
    let tokens: Vec<_> = all.filter(|(token, _)| token.contains('.') == jws).collect();
    assert_eq!(tokens.len(), if jws { 13 } else { 26 });
    tokens
}
