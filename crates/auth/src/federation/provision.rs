//! Carries a plan out.

use ashlar_keys::Federated;
use ashlar_model::{Grant, Protocol, Result, Target};
use ashlar_store::{JournalEntry, Subject, Tx, Written};

use super::confinement::local_user_mark;
use super::plan::project_named;
use super::{Plan, Vouched, enabled_provider};
use crate::Auth;
use crate::oidc::Attempt;

/// What a login has committed, for audit notifications.
#[derive(Default)]
pub struct Provisioned {
    pub journal: Vec<JournalEntry>,
    pub granted: Vec<Grant>,
    pub revoked: Vec<Grant>,
}

impl Auth {
    /// Writes the plan, and uses up the browser's attempt if there is one, in one transaction.
    pub async fn provision(
        &self,
        plan: &Plan,
        method: &str,
        attempt: Option<&Attempt>,
    ) -> Result<(Vouched, Provisioned)> {
        let write = |tx: Tx| async move {
            if let Some(attempt) = attempt {
                tx.use_state(&attempt.state(), attempt.expires_at).await?;
            }
            match &plan.shadow {
                Some((protocol, subject)) => plan.write(&tx, protocol, subject).await,
                None => Ok(Provisioned::default()),
            }
        };
        let mut provisioned = Provisioned::default();
        if plan.shadow.is_some() || attempt.is_some() {
            provisioned = self.store.write(write).await?;
            // Brings this node's cache up to date for the rest of the request.
            self.store.read().await?;
        }
        let federated = plan.shadow.as_ref().map(|(protocol, _)| Federated {
            group_ids: plan.group_ids.clone(),
            idp_id: protocol.idp_id.clone(),
            protocol_id: protocol.id.clone(),
        });
        let federated = federated.or_else(|| plan.confining_idp_id.as_deref().map(local_user_mark));
        let (method, user_id) = (method.to_owned(), plan.user.id.clone());
        Ok((Vouched { listed_as: method.clone(), method, user_id, federated }, provisioned))
    }
}

impl Plan {
    async fn write(&self, tx: &Tx, protocol: &Protocol, subject: &Subject) -> Result<Provisioned> {
        enabled_provider(tx, &protocol.idp_id).await?;
        if tx.protocol(&protocol.idp_id, &protocol.id).await?.is_none() {
            protocol.insert(tx).await?;
        }
        tx.shadow(&self.user, subject).await?;
        let mut stored = self.group_ids.clone();
        stored.retain(|id| !self.token_only_group_ids.contains(id));
        // Earlier tokens carry the groups of their own login.
        if tx.renew_memberships(&self.user.id, &protocol.idp_id, &stored).await? {
            tx.revoke_tokens_of(&self.user.id).await?;
        }
        let mut grants: Vec<_> = self.to_grant.iter().map(|access| access.grant(&self.user)).collect();
        for new in &self.new_projects {
            // Another login may have made it since the plan.
            match project_named(tx, new.domain_id.as_deref().unwrap_or_default(), &new.name).await? {
                None => new.insert(tx).await?,
                Some(made) => {
                    for grant in grants.iter_mut().filter(|grant| grant.target.id() == new.id) {
                        grant.target = Target::Project(made.id.clone());
                    }
                }
            }
        }
        let mut done = Provisioned { journal: tx.journal(), ..Provisioned::default() };
        for grant in grants {
            done.granted.extend(tx.grant(&grant).await?.then_some(grant));
        }
        for grant in self.to_revoke.iter().map(|access| access.grant(&self.user)) {
            done.revoked.extend(tx.ungrant(&grant).await?.then_some(grant));
        }
        Ok(done)
    }
}
