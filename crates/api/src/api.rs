//! What all requests share.

use std::sync::Arc;

use ashlar_auth::Auth;
use ashlar_model::Result;
use ashlar_policy::Policy;
use axum::Router;
use axum::extract::Request;

use crate::audit::{Audit, Notifications};
use crate::dispatch::dispatch;
use crate::login_limit::LoginLimit;
use crate::origin::TrustedProxies;
use crate::policy_state::{RuntimeData, follow_site_roles};
use crate::table::Table;

pub struct Api {
    pub(crate) auth: Arc<Auth>,
    pub(crate) policy: Arc<Policy>,
    pub(crate) table: Table,
    pub(crate) login_limit: LoginLimit,
    /// Kept apart, so that made-up access keys push no address out of the other.
    pub(crate) signature_limit: LoginLimit,
    /// None while notifications are off.
    pub(crate) audit: Option<Audit>,
    pub(crate) proxies: TrustedProxies,
    pub(crate) runtime_data: RuntimeData,
}

impl Api {
    pub async fn new(auth: Arc<Auth>, policy: Arc<Policy>) -> Result<Arc<Self>> {
        let proxies = TrustedProxies::parse(&auth.settings().ashlar.trusted_proxies)?;
        let notifies = auth.settings().oslo_messaging_notifications.are_on();
        let audit = notifies.then(|| Audit::new(auth.store().clone()));
        follow_site_roles(auth.store(), &policy).await?;
        Ok(Arc::new(Self {
            login_limit: LoginLimit::new(auth.settings().ashlar.login_failures_per_minute),
            signature_limit: LoginLimit::new(auth.settings().ashlar.login_failures_per_minute),
            audit,
            auth,
            policy,
            table: Table::new()?,
            proxies,
            runtime_data: RuntimeData::default(),
        }))
    }

    /// For the one task that sends them. None while they are off.
    pub fn take_notifications(&self) -> Option<Notifications> {
        self.audit.as_ref()?.take_notifications()
    }

    /// Every path goes to the operation table, so no route can bypass it.
    pub fn router(self: &Arc<Self>) -> Router {
        let api = self.clone();
        Router::new().fallback(move |request: Request| dispatch(api, request))
    }
}
