//! A policy folder, a few routes, and requests to ask about.

use std::fs;
use std::path::PathBuf;
use std::sync::Arc;

use ashlar_policy::{
    Credentials, Decision, Endpoint, EngineError, Input, Kind, Operation, Policy, PreparedCredentials,
    Request, Settings,
};
use serde_json::{Value, json};
use tempfile::TempDir;

pub const GET_USER: Operation =
    Operation { name: "get_user", kind: Kind::Show, label: "user.read", read_only: true };
pub const LIST_USERS: Operation = Operation { name: "list_users", kind: Kind::List, ..GET_USER };
pub const DELETE_PROJECT: Operation =
    Operation { name: "delete_project", kind: Kind::Delete, label: "project.write", read_only: false };

pub fn endpoints() -> Vec<Endpoint> {
    let routes = [
        ("GET /v3/users/{user_id}", GET_USER),
        ("GET /v3/users", LIST_USERS),
        ("DELETE /v3/projects/{project_id}", DELETE_PROJECT),
    ];
    routes.map(|(id, operation)| Endpoint { id: id.to_owned(), operations: vec![operation] }).into()
}

pub struct Deployment {
    folder: TempDir,
    pub settings: Settings,
}

impl Deployment {
    /// `files` are the content of `policy_dir`.
    pub fn new(files: &[(&str, &str)]) -> Self {
        let folder = TempDir::new().unwrap();
        let settings = Settings {
            policy_dir: Some(folder.path().join("policy")),
            timeout: std::time::Duration::from_secs(60),
            ..Settings::default()
        };
        let deployment = Self { folder, settings };
        fs::create_dir(deployment.path("policy")).unwrap();
        files.iter().for_each(|(name, text)| deployment.write(name, text));
        deployment
    }

    /// A place beside `policy_dir`, which is `policy`.
    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, text: &str) {
        ashlar_policy::write_files(&self.path("policy"), &[(name.to_owned(), text.to_owned())]).unwrap();
    }

    pub fn load(&self) -> Arc<Policy> {
        Policy::load(&self.settings, &endpoints()).unwrap_or_else(|error| panic!("{error}"))
    }

    pub fn load_error(&self) -> String {
        Policy::load(&self.settings, &endpoints()).err().map(|error| error.0).unwrap()
    }
}

/// A caller with this role on the system.
pub fn system(role: &str) -> Credentials {
    Credentials {
        user_id: "caller".into(),
        system: Some("all".into()),
        roles: vec![role.into()],
        ..Default::default()
    }
}

pub async fn decide(
    policy: &Policy,
    operation: Operation,
    caller: Credentials,
    target: Value,
) -> Result<Decision, EngineError> {
    let endpoint = endpoints().into_iter().find(|endpoint| endpoint.operations == [operation]).unwrap();
    let headers = [("x-ticket".to_owned(), "header-secret".to_owned())];
    let input = Input {
        operation,
        credentials: &PreparedCredentials::new(caller),
        target: &target,
        update: &Value::Null,
        parent: &Value::Null,
        changed: &[],
        scim: None,
        request: Request { endpoint_id: &endpoint.id, headers: &headers, ..Request::default() },
    };
    policy.decide(&input, "req-1").await
}

/// May a caller with this role see another user?
pub async fn get_user(policy: &Policy, role: &str) -> Result<Decision, EngineError> {
    decide(policy, GET_USER, system(role), json!({"id": "other", "domain_id": "d1"})).await
}

pub fn messages(decision: &Decision) -> Vec<&str> {
    decision.violations.iter().map(|violation| violation.msg.as_str()).collect()
}
