//! Decisions about someone other than a request's caller.

use ashlar_auth::Token;
use ashlar_model::{Domain, Error, Result};
use ashlar_policy::{Credentials, PreparedCredentials};
use serde_json::json;

use super::reach::Reach;
use super::{Ask, Permit, operation_named};
use crate::call::Call;

/// The roles that a domain's manager has there.
pub(crate) const MANAGER_ROLES: [&str; 3] = ["manager", "member", "reader"];

impl Call {
    /// Whether the policy would let a manager of the domain do this. It permits nothing by itself.
    pub async fn manager_may(&self, domain: &Domain, name: &'static str, ask: Ask) -> Result<bool> {
        Ok(self.refusal_of_manager(domain, name, ask).await?.is_none())
    }

    /// What such a manager would be told, if they would be refused.
    pub async fn refusal_of_manager(
        &self,
        domain: &Domain,
        name: &'static str,
        ask: Ask,
    ) -> Result<Option<Error>> {
        let operation =
            operation_named(name).ok_or_else(|| Error::internal("the table lacks the operation"))?;
        let manager = PreparedCredentials::new(Credentials {
            user_domain_id: Some(domain.id.clone()),
            user_domain_name: Some(domain.name.clone()),
            domain_id: Some(domain.id.clone()),
            domain_name: Some(domain.name.clone()),
            roles: MANAGER_ROLES.map(String::from).into(),
            methods: vec!["mapped".to_owned()],
            ..Credentials::default()
        });
        let ask = ask.operation(name);
        let mut decision = self.decide(operation, &manager, &ask, None).await?;
        let has_rules = self.keep_callers_rules(&mut decision.rules, &manager, &ask).await?;
        let may = decision.allowed && has_rules && Reach::new(&decision.rules, &ask)?.admit(&ask).is_ok();
        Ok((!may).then(|| self.refusal(operation, decision.violations)))
    }

    /// Asks `token_issue` whether a token's holder may have an assertion for another cloud.
    pub async fn vouch_for(&self, token: &Token, service_provider_id: &str) -> Result<Permit<'_>> {
        let credentials = &token.context.credentials;
        let target = json!({
            "methods": credentials.get().methods,
            "project_id": credentials.get().project_id,
            "service_provider_id": service_provider_id,
        });
        self.ask_as(credentials, Ask::value(target)).await
    }
}
