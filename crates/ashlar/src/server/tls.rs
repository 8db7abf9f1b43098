//! The HTTPS certificate, replaced without a restart when its files change.

use std::fs;
use std::sync::Arc;

use ashlar_model::settings::Ashlar;
use parking_lot::Mutex;
use rustls::ServerConfig;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use tokio_rustls::TlsAcceptor;

use crate::failure::{Context, Result, fail};

pub struct Tls {
    paths: [String; 2],
    acceptor: Mutex<TlsAcceptor>,
    /// What the files last held, good or bad, so that each change is reported once.
    seen: Mutex<Result<[Vec<u8>; 2]>>,
}

impl Tls {
    pub fn load(options: &Ashlar) -> Result<Option<Self>> {
        let paths = match (&options.tls_cert_file, &options.tls_key_file) {
            (Some(certificate), Some(key)) => [certificate.clone(), key.clone()],
            (None, None) => return Ok(None),
            _ => fail!("[ashlar] tls_cert_file and tls_key_file go together: set both or neither"),
        };
        let contents = read(&paths)?;
        Ok(Some(Self {
            acceptor: Mutex::new(acceptor(&paths, &contents)?),
            seen: Mutex::new(Ok(contents)),
            paths,
        }))
    }

    pub fn acceptor(&self) -> TlsAcceptor {
        self.acceptor.lock().clone()
    }

    /// Keeps the certificate in use while the files are unreadable or don't match, as they are
    /// halfway through a renewal.
    pub fn refresh(&self) {
        let contents = read(&self.paths);
        let mut seen = self.seen.lock();
        if contents == *seen {
            return;
        }
        match contents.as_ref().map_err(Clone::clone).and_then(|contents| acceptor(&self.paths, contents)) {
            Ok(acceptor) => {
                *self.acceptor.lock() = acceptor;
                tracing::info!("loaded a new TLS certificate");
            }
            Err(failure) => tracing::warn!("keeping the old TLS certificate: {failure}"),
        }
        *seen = contents;
    }
}

fn read([certificate, key]: &[String; 2]) -> Result<[Vec<u8>; 2]> {
    let read = |path| fs::read(path).context(format!("can't read {path}"));
    Ok([read(certificate)?, read(key)?])
}

fn acceptor([chain_path, key_path]: &[String; 2], [chain, key]: &[Vec<u8>; 2]) -> Result<TlsAcceptor> {
    let chain = CertificateDer::pem_slice_iter(chain).collect::<Result<Vec<_>, _>>().unwrap_or_default();
    if chain.is_empty() {
        fail!("{chain_path} holds no PEM certificate");
    }
    let Ok(key) = PrivateKeyDer::from_pem_slice(key) else {
        fail!("{key_path} holds no unencrypted PEM private key");
    };
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange")]
    let mut config = ServerConfig::builder_with_provider(Arc::new(rustls::crypto::ring::default_provider()))
        .with_safe_default_protocol_versions()
        .and_then(|builder| builder.with_no_client_auth().with_single_cert(chain, key))
        .context(format!("can't use {chain_path} with the key {key_path}"))?;
    config.alpn_protocols = vec![b"http/1.1".to_vec()];
    Ok(Arc::new(config).into())
}
