//! Revocation events, and which tokens they end.

use crate::Time;

/// Ends every token issued up to `issued_before` that agrees with all the fields that are set.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct RevocationEvent {
    pub audit_id: Option<String>,
    pub audit_chain_id: Option<String>,
    pub trust_id: Option<String>,
    pub access_token_id: Option<String>,
    pub consumer_id: Option<String>,
    pub user_id: Option<String>,
    pub project_id: Option<String>,
    pub domain_id: Option<String>,
    pub role_id: Option<String>,
    pub expires_at: Option<Time>,
    pub issued_before: Time,
    pub revoked_at: Time,
}

/// What an event is compared with.
#[derive(Debug, Default)]
pub struct TokenFacts<'a> {
    pub audit_id: Option<&'a str>,
    pub audit_chain_id: Option<&'a str>,
    pub trust_id: Option<&'a str>,
    pub access_token_id: Option<&'a str>,
    pub consumer_id: Option<&'a str>,
    pub user_id: Option<&'a str>,
    pub trustor_id: Option<&'a str>,
    pub project_id: Option<&'a str>,
    pub user_domain_id: Option<&'a str>,
    pub scope_domain_id: Option<&'a str>,
    pub role_ids: &'a [String],
    pub expires_at: Time,
    pub issued_at: Time,
}

impl RevocationEvent {
    /// A value that every token it ends has among its [`TokenFacts::keys`].
    pub fn key(&self) -> Option<&str> {
        [
            &self.audit_id,
            &self.audit_chain_id,
            &self.trust_id,
            &self.access_token_id,
            &self.consumer_id,
            &self.user_id,
            &self.project_id,
            &self.domain_id,
        ]
        .into_iter()
        .find_map(Option::as_deref)
    }

    pub fn ends(&self, token: &TokenFacts) -> bool {
        let agrees = |field: &Option<String>, values: &[Option<&str>]| {
            field.is_none() || values.contains(&field.as_deref())
        };
        // With an expiry time, the domain names the token's scope alone.
        let user_domain_id = token.user_domain_id.filter(|_| self.expires_at.is_none());
        token.issued_at.timestamp() <= self.issued_before.timestamp()
            && agrees(&self.audit_id, &[token.audit_id])
            && agrees(&self.audit_chain_id, &[token.audit_chain_id])
            && agrees(&self.trust_id, &[token.trust_id])
            && agrees(&self.access_token_id, &[token.access_token_id])
            && agrees(&self.consumer_id, &[token.consumer_id])
            && agrees(&self.user_id, &[token.user_id, token.trustor_id])
            && agrees(&self.project_id, &[token.project_id])
            && agrees(&self.domain_id, &[user_domain_id, token.scope_domain_id])
            && self.role_id.as_ref().is_none_or(|id| token.role_ids.contains(id))
            && self.expires_at.is_none_or(|time| time.timestamp() == token.expires_at.timestamp())
    }
}

impl TokenFacts<'_> {
    pub fn keys(&self) -> impl Iterator<Item = &str> {
        [
            self.audit_id,
            self.audit_chain_id,
            self.trust_id,
            self.access_token_id,
            self.consumer_id,
            self.user_id,
            self.trustor_id,
            self.project_id,
            self.user_domain_id,
            self.scope_domain_id,
        ]
        .into_iter()
        .flatten()
    }
}
