//! The HTTP engine, against a real OPA server and against servers that misbehave.

use std::io::{Read, Write};
use std::net::TcpListener;
use std::path::{Path, PathBuf};
use std::process::{Child, Command};
use std::sync::Arc;
use std::time::Duration;

use ashlar_policy::{EngineError, Policy};
use serde_json::json;

use crate::engines::{SEMANTICS, assert_semantics};
use crate::fixture::*;

/// The `opa` that `tools/setup` builds.
pub fn opa_binary() -> PathBuf {
    let built = PathBuf::from(env!("CARGO_MANIFEST_DIR")).join("../../target/tools/bin/opa");
    std::env::var_os("OPA").map_or(built, PathBuf::from)
}

/// An OPA server on a Unix socket, and a policy that asks it.
pub struct Opa {
    server: Child,
    pub policy: Arc<Policy>,
    _deployment: Deployment,
}

impl Opa {
    pub async fn start(deployment: Deployment) -> Self {
        let bundle = deployment.path("bundle.tar.gz");
        std::fs::write(&bundle, deployment.load().bundle().unwrap().1).unwrap();
        Self::serve(deployment, &bundle).await
    }

    pub async fn serve(mut deployment: Deployment, bundle: &Path) -> Self {
        let address = format!("unix://{}", deployment.path("opa.sock").display());
        deployment.settings.opa_base_url = Some(address.clone());
        let policy = deployment.load();
        let mut command = Command::new(opa_binary());
        command.args([
            "run",
            "--server",
            "--skip-version-check",
            "--log-level=error",
            "--addr",
            &address,
            "--bundle",
        ]);
        let server = command.arg(bundle).spawn().unwrap();
        let mut opa = Self { server, policy, _deployment: deployment };
        while opa.policy.ready().await.is_err() {
            assert_eq!(opa.server.try_wait().unwrap(), None);
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        opa
    }
}

impl Drop for Opa {
    fn drop(&mut self) {
        self.server.kill().and_then(|()| self.server.wait()).unwrap();
    }
}

#[tokio::test]
#[ignore = "needs opa"]
async fn opa_agrees_on_the_corners_of_rego() {
    assert_semantics(&Opa::start(Deployment::new(&[("a.rego", SEMANTICS)])).await.policy, SEMANTICS).await;
}

/// A policy whose OPA answers every request with these bytes, or never.
fn with_canned_answer(answer: Option<String>) -> Arc<Policy> {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let mut deployment = Deployment::new(&[]);
    deployment.settings.opa_base_url = Some(format!("http://{}", listener.local_addr().unwrap()));
    if answer.is_none() {
        deployment.settings.timeout = Duration::from_millis(200);
    }
    std::thread::spawn(move || {
        for mut stream in listener.incoming().flatten() {
            let _ = stream.read(&mut [0; 4096]);
            let _ = stream.write_all(answer.as_deref().unwrap_or_default().as_bytes());
            let _ = stream.read_to_end(&mut Vec::new());
        }
    });
    deployment.load()
}

#[tokio::test]
async fn only_a_true_allow_in_a_good_answer_admits() {
    let cases = [
        (200, json!({"result": {"allow": true}}).to_string(), Some(true)),
        (200, json!({"result": {"allow": "true"}}).to_string(), Some(false)),
        (200, json!({"result": true}).to_string(), Some(false)),
        (200, json!({}).to_string(), Some(false)),
        (200, "<html>".to_owned(), None),
        (302, json!({"result": {"allow": true}}).to_string(), None),
        (500, json!({"result": {"allow": true}}).to_string(), None),
    ];
    for (status, body, allowed) in cases {
        let answer = format!(
            "HTTP/1.1 {status} X\r\nconnection: close\r\ncontent-length: {}\r\n\r\n{body}",
            body.len()
        );
        let outcome = get_user(&with_canned_answer(Some(answer)), "admin").await;
        assert_eq!(outcome.ok().map(|decision| decision.allowed), allowed, "{status} {body}");
    }
}

#[tokio::test]
async fn a_server_that_hangs_is_an_error_and_not_ready() {
    let policy = with_canned_answer(None);
    assert!(matches!(get_user(&policy, "admin").await, Err(EngineError::Timeout(_))));
    assert!(policy.ready().await.is_err());
}
