//! What a handler knows of its request.

use std::any::Any;
use std::collections::HashMap;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use ashlar_auth::{Auth, Token};
use ashlar_model::settings::Settings;
use ashlar_model::{Error, Result};
use ashlar_policy::PreparedCredentials;
use ashlar_store::{Db, Stored, Tx};
use axum::http::request::Parts;
use bytes::Bytes;
use parking_lot::Mutex;
use serde_json::Value;

use crate::effects::Approvals;
use crate::gate::{Admitted, Passage};
use crate::listing::PAGING;
use crate::origin::{Origin, base_url};
use crate::route::Route;
use crate::scim::{self, Guest};
use crate::{Api, body};

/// A request before it has a route.
pub(crate) struct Envelope {
    pub api: Arc<Api>,
    pub parts: Parts,
    pub origin: Origin,
    pub request_id: String,
    prefix_length: usize,
}

impl Envelope {
    pub fn new(api: Arc<Api>, parts: Parts) -> Self {
        let prefix = api.auth.settings().ashlar.url_prefix.trim_end_matches('/');
        let prefixed = parts
            .uri
            .path()
            .strip_prefix(prefix)
            .is_some_and(|rest| rest.is_empty() || rest.starts_with('/'));
        let id = uuid::Builder::from_random_bytes(rand::random()).into_uuid();
        Self {
            origin: api.proxies.origin(parts.extensions.get(), &parts.headers),
            request_id: ["req-", id.hyphenated().encode_lower(&mut [0; 36])].concat(),
            prefix_length: if prefixed { prefix.len() } else { 0 },
            api,
            parts,
        }
    }

    /// Without the URL prefix and final slashes.
    pub fn path(&self) -> &str {
        let path = self.parts.uri.path().get(self.prefix_length..).unwrap_or_default().trim_end_matches('/');
        if path.is_empty() { "/" } else { path }
    }

    /// Such a request may carry a bearer credential, and gets SCIM's error bodies.
    pub fn is_scim(&self) -> bool {
        self.path().starts_with(scim::PATH_PREFIX)
    }

    /// The URL of the service's root, to which a link adds `/v3/…`.
    pub fn base_url(&self) -> String {
        let prefix = self.parts.uri.path().get(..self.prefix_length).unwrap_or_default();
        base_url(self.api.auth.settings(), self.origin, &self.parts.headers, prefix)
    }

    /// One `limit` and one `marker` are not counted, since a `next` link adds them.
    fn query(&self) -> Result<Vec<(String, String)>> {
        let most = usize::try_from(self.api.auth.settings().ashlar.max_filters).unwrap_or(usize::MAX);
        let pairs = form_urlencoded::parse(self.parts.uri.query().unwrap_or_default().as_bytes());
        let query: Vec<_> = pairs.into_owned().take(most.saturating_add(PAGING.len() + 1)).collect();
        let paging = PAGING.iter().filter(|field| query.iter().any(|(name, _)| name == field.name));
        if query.len() - paging.count() > most {
            return Err(Error::bad_request(format!(
                "A request takes at most {most} filters or other query parameters."
            )));
        }
        Ok(query)
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.parts.headers.get(name)?.to_str().ok()
    }
}

/// A routed request. It outlasts each run of the handler.
pub(crate) struct Incoming {
    pub envelope: Arc<Envelope>,
    pub route: &'static Route,
    pub params: Vec<(&'static str, String)>,
    pub query: Vec<(String, String)>,
    pub bytes: Bytes,
    /// An object, or null if there was no body.
    pub json: Value,
    pub caller: Option<Token>,
    /// On a SCIM route, a caller who has no token.
    pub guest: Option<Box<Guest>>,
    /// The caller has a client certificate in place of a token.
    pub is_tokenless: bool,
    pub passage: Passage,
    pub approvals: Mutex<Approvals>,
    pub trail: Mutex<crate::audit::Trail>,
    remembered: Mutex<HashMap<String, Box<dyn Any + Send>>>,
}

impl Incoming {
    pub fn new(
        envelope: Arc<Envelope>,
        route: &'static Route,
        params: Vec<(&'static str, String)>,
        bytes: Bytes,
        caller: Option<Token>,
    ) -> Result<Self> {
        Ok(Self {
            query: envelope.query()?,
            json: if route.raw_body {
                Value::Null
            } else {
                body::parse(&bytes, envelope.header("content-type"))?
            },
            envelope,
            route,
            params,
            bytes,
            caller,
            guest: None,
            is_tokenless: false,
            passage: Passage::default(),
            approvals: Mutex::default(),
            trail: Mutex::default(),
            remembered: Mutex::default(),
        })
    }
}

/// One run of a handler. A handler that writes runs twice: see `Permit::write`.
pub(crate) struct Call {
    pub request: Arc<Incoming>,
    db: Db,
    pub transaction: crate::gate::Sealed<Option<Tx>>,
    pub asked: AtomicBool,
    pub admitted: Mutex<Vec<Admitted>>,
    ids_made: AtomicUsize,
}

impl Call {
    pub fn reading(request: Arc<Incoming>, db: Db) -> Self {
        Self {
            request,
            db,
            transaction: None.into(),
            asked: AtomicBool::new(false),
            admitted: Mutex::default(),
            ids_made: AtomicUsize::new(0),
        }
    }

    pub fn writing(request: Arc<Incoming>, tx: Tx) -> Self {
        Self { transaction: Some(tx.clone()).into(), ..Self::reading(request, Db::clone(&tx)) }
    }

    pub fn db(&self) -> &Db {
        &self.db
    }

    pub fn auth(&self) -> &Auth {
        &self.request.envelope.api.auth
    }

    pub fn settings(&self) -> &Settings {
        self.auth().settings()
    }

    pub fn route(&self) -> &'static Route {
        self.request.route
    }

    pub fn caller(&self) -> Result<&Token> {
        self.request.caller.as_ref().ok_or_else(Error::unauthorized)
    }

    /// The caller as the policy sees them.
    pub fn credentials(&self) -> Result<&PreparedCredentials> {
        match &self.request.guest {
            Some(guest) => Ok(&guest.credentials),
            None => Ok(&self.caller()?.context.credentials),
        }
    }

    /// The domain of a new resource that names none.
    pub fn default_domain_id(&self) -> Result<&str> {
        let scoped_to = self.caller()?.context.credentials.get().domain_id.as_deref();
        Ok(scoped_to.unwrap_or(&self.settings().identity.default_domain_id))
    }

    pub fn header(&self, name: &str) -> Option<&str> {
        self.request.envelope.header(name)
    }

    pub fn base_url(&self) -> String {
        self.request.envelope.base_url()
    }

    /// A parameter of the path. Empty if the route has none of that name.
    pub fn param(&self, name: &str) -> &str {
        self.request.params.iter().find(|(key, _)| *key == name).map_or("", |(_, value)| value)
    }

    /// The first value of a query parameter.
    pub fn query(&self, name: &str) -> Option<&str> {
        self.request.query.iter().find(|(key, _)| key == name).map(|(_, value)| value.as_str())
    }

    /// The resource that a parameter of the path names. If it is missing, the policy chooses 404 or 403.
    pub async fn stored<R: Stored>(&self, param: &str) -> Result<Arc<R>> {
        self.db.require(self.param(param)).await
    }

    /// Does `work` in the first run only. Use it for what is slow or random, such as a password's hash.
    pub async fn once<T: Clone + Send + 'static>(
        &self,
        key: &str,
        work: impl Future<Output = Result<T>>,
    ) -> Result<T> {
        match self.recall(key) {
            Some(value) => Ok(value),
            None => work.await.map(|value| self.remember(key, value)),
        }
    }

    /// Each run of the handler gets the same series of ids.
    pub fn new_id(&self) -> String {
        let key = format!("id {}", self.ids_made.fetch_add(1, Relaxed));
        self.recall(&key).unwrap_or_else(|| self.remember(&key, ashlar_model::new_id()))
    }

    fn recall<T: Clone + 'static>(&self, key: &str) -> Option<T> {
        self.request.remembered.lock().get(key)?.downcast_ref().cloned()
    }

    fn remember<T: Clone + Send + 'static>(&self, key: &str, value: T) -> T {
        self.request.remembered.lock().insert(key.to_owned(), Box::new(value.clone()));
        value
    }
}
