//! The HTTP engine: an OPA server's data API.

use std::collections::BTreeMap;
use std::error::Error;
use std::time::Duration;

use reqwest::header::CONTENT_TYPE;
use reqwest::{Certificate, Client, RequestBuilder, Url};
use serde::{Deserialize, Serialize};
use serde_json::Value;

use super::{Answer, Facts};
use crate::decision::Layer;
use crate::{EngineError, LoadError, Settings};

const MAX_ANSWER_BYTES: usize = 64 << 20;

/// How often to ask again when OPA activates a bundle between the two questions of one decision.
const ATTEMPTS: usize = 3;

pub(crate) struct Opa {
    client: Client,
    /// Without a final slash.
    base: String,
    timeout: Duration,
}

#[derive(Serialize)]
struct Question<'a> {
    input: Facts<'a>,
}

#[derive(Deserialize)]
struct Reply {
    /// Absent for a package that OPA doesn't have.
    #[serde(default)]
    result: Value,
    #[serde(default)]
    provenance: Provenance,
}

#[derive(Default, PartialEq, Deserialize)]
struct Provenance {
    #[serde(default)]
    bundles: BTreeMap<String, Bundle>,
}

#[derive(PartialEq, Deserialize)]
struct Bundle {
    #[serde(default)]
    revision: String,
}

impl Provenance {
    fn revision(&self) -> String {
        self.bundles.values().map(|bundle| bundle.revision.as_str()).collect::<Vec<_>>().join("+")
    }
}

impl Opa {
    pub fn new(settings: &Settings) -> Result<Self, LoadError> {
        let missing = || LoadError::new("the http policy engine needs [api_policy] opa_base_url");
        let address = settings.opa_base_url.as_deref().ok_or_else(missing)?;
        // It fails only if a provider is installed already.
        #[allow(deprecated, reason = "ring lacks only post-quantum key exchange")]
        let _ = rustls::crypto::ring::default_provider().install_default();
        let mut builder = Client::builder().no_proxy().redirect(reqwest::redirect::Policy::none());
        let base = match (address.strip_prefix("unix://"), Url::parse(address)) {
            (Some(socket), _) if !socket.is_empty() => {
                builder = builder.unix_socket(socket);
                "http://opa"
            }
            (_, Ok(url)) if matches!(url.scheme(), "http" | "https") && url.query().is_none() => address,
            // The address may hold a password, so the message leaves it out.
            _ => {
                return Err(LoadError::new(
                    "[api_policy] opa_base_url must be an http://, https:// or unix:// address",
                ));
            }
        };
        if let Some(file) = &settings.opa_ca_file {
            let pem = std::fs::read(file).map_err(|error| LoadError::at(file, error))?;
            let certificates = Certificate::from_pem_bundle(&pem).ok().filter(|found| !found.is_empty());
            builder = builder
                .tls_certs_only(certificates.ok_or_else(|| LoadError::at(file, "no PEM certificate"))?);
        } else if !base.to_ascii_lowercase().starts_with("https:") {
            // A machine without a trust store can still reach a sidecar.
            builder = builder.tls_certs_only([]);
        }
        let client =
            builder.build().map_err(|error| LoadError(format!("the OPA client: {}", causes(error))))?;
        Ok(Self { client, base: base.trim_end_matches('/').to_owned(), timeout: settings.timeout })
    }

    /// `siteless` is a revision that is known to have no `site` package, which saves the second question.
    pub async fn evaluate(
        &self,
        operation: &str,
        facts: Facts<'_>,
        siteless: Option<&str>,
    ) -> Result<Answer, EngineError> {
        let body = serde_json::to_vec(&Question { input: facts }).map_err(EngineError::evaluation)?;
        self.in_time(async {
            for _ in 0..ATTEMPTS {
                let package = self.ask(&format!("identity/{operation}"), body.clone()).await?;
                let revision = package.provenance.revision();
                let mut site = Value::Null;
                if siteless != Some(revision.as_str()) {
                    let reply = self.ask("site", body.clone()).await?;
                    if reply.provenance != package.provenance {
                        continue;
                    }
                    site = reply.result;
                }
                let layers = [package.result, site].map(Layer::from_document);
                return Ok(Answer {
                    layers,
                    revision: Some(revision).filter(|revision| !revision.is_empty()),
                });
            }
            Err(EngineError::Unreachable("its policy kept changing during one decision".to_owned()))
        })
        .await
    }

    /// Whether OPA is up and has its bundle.
    pub async fn ready(&self) -> Result<(), EngineError> {
        self.in_time(fetch(self.client.get(format!("{}/health?bundles", self.base)))).await.map(drop)
    }

    async fn in_time<T>(&self, work: impl Future<Output = Result<T, EngineError>>) -> Result<T, EngineError> {
        tokio::time::timeout(self.timeout, work).await.unwrap_or(Err(EngineError::Timeout(self.timeout)))
    }

    async fn ask(&self, package: &str, body: Vec<u8>) -> Result<Reply, EngineError> {
        let request = self.client.post(format!("{}/v1/data/{package}?provenance", self.base));
        let reply = fetch(request.header(CONTENT_TYPE, "application/json").body(body)).await?;
        serde_json::from_slice(&reply).map_err(|error| EngineError::Unreachable(format!("bad JSON: {error}")))
    }
}

async fn fetch(request: RequestBuilder) -> Result<Vec<u8>, EngineError> {
    let failed = |error| EngineError::Unreachable(causes(error));
    let mut response = request.send().await.map_err(failed)?;
    let mut body = Vec::new();
    while let Some(chunk) = response.chunk().await.map_err(failed)? {
        body.extend_from_slice(&chunk);
        if body.len() > MAX_ANSWER_BYTES {
            return Err(EngineError::Unreachable(format!("the answer exceeds {MAX_ANSWER_BYTES} bytes")));
        }
    }
    if response.status() != reqwest::StatusCode::OK {
        body.truncate(500);
        return Err(EngineError::Unreachable(format!(
            "{}: {:?}",
            response.status(),
            String::from_utf8_lossy(&body)
        )));
    }
    Ok(body)
}

fn causes(error: reqwest::Error) -> String {
    let error = error.without_url();
    let chain = std::iter::successors(Some(&error as &dyn Error), |&error| error.source());
    chain.map(ToString::to_string).collect::<Vec<_>>().join(": ")
}
