//! Carries a plan out.

use ashlar_keys::Federated;
use ashlar_model::{Domain, Grant, Project, Result, Role, Target, Time};
use ashlar_store::{Db, JournalEntry, Stored, Tx, Written};

use super::confinement::local_user_mark;
use super::plan::{Access, project_named};
use super::{Plan, Vouched, enabled_provider};
use crate::Auth;
use crate::oidc::Attempt;

/// What [`Auth::provision`] has committed.
#[derive(Default)]
pub struct Provisioned {
    pub journal: Vec<JournalEntry>,
    pub granted: Vec<Grant>,
    pub revoked: Vec<Grant>,
}

/// What a login stores once it has been admitted.
pub(crate) struct PendingWrites {
    pub plan: Plan,
    /// Of a browser's attempt, with its end.
    state: Option<(String, Time)>,
    /// Whether the token would differ before and after.
    changes_token: bool,
}

impl Auth {
    /// The plan's user, with nothing stored yet: see [`Vouched::write`].
    pub async fn vouch(
        &self,
        db: &Db,
        plan: Plan,
        method: &str,
        attempt: Option<&Attempt>,
    ) -> Result<Vouched> {
        let changes_token = match &plan.shadow {
            Some((_, subject)) => {
                let changes_access =
                    !(plan.new_projects.is_empty() && plan.to_grant.is_empty() && plan.to_revoke.is_empty());
                changes_access || !db.shadow_is_current(subject, &plan.stored_group_ids()).await?
            }
            None => false,
        };
        let (vouched, state) =
            (plan.vouched(method), attempt.map(|attempt| (attempt.state(), attempt.expires_at)));
        let has_writes = plan.shadow.is_some() || state.is_some();
        Ok(Vouched {
            pending: has_writes.then(|| Box::new(PendingWrites { plan, state, changes_token })),
            ..vouched
        })
    }

    /// Writes the plan at once, and uses up the browser's attempt if there is one. It asks no policy.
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
            plan.write(&tx).await
        };
        let provisioned = self.store.write(write).await?;
        // Brings this node's cache up to date.
        self.store.read().await?;
        Ok((plan.vouched(method), provisioned))
    }
}

impl Vouched {
    pub fn has_writes(&self) -> bool {
        self.pending.is_some()
    }

    /// Stores what the mapping gives, and uses up the browser's attempt if there is one.
    pub async fn write(&self, tx: &Tx) -> Result<()> {
        let Some(pending) = &self.pending else { return Ok(()) };
        if let Some((state, expires_at)) = &pending.state {
            tx.use_state(state, *expires_at).await?;
        }
        pending.plan.write(tx).await.map(drop)
    }

    /// The same proof, once its writes are committed.
    pub fn written(&self) -> Self {
        let Self { method, listed_as, user_id, federated, pending: _ } = self;
        let (method, listed_as) = (method.clone(), listed_as.clone());
        Self { method, listed_as, user_id: user_id.clone(), federated: federated.clone(), pending: None }
    }

    pub(crate) fn writes_change_token(&self) -> bool {
        self.pending.as_ref().is_some_and(|pending| pending.changes_token)
    }
}

impl Plan {
    fn vouched(&self, method: &str) -> Vouched {
        let federated = self.shadow.as_ref().map(|(protocol, _)| Federated {
            group_ids: self.group_ids.clone(),
            idp_id: protocol.idp_id.clone(),
            protocol_id: protocol.id.clone(),
        });
        let federated = federated.or_else(|| self.confining_idp_id.as_deref().map(local_user_mark));
        let (method, user_id) = (method.to_owned(), self.user.id.clone());
        Vouched { listed_as: method.clone(), method, user_id, federated, pending: None }
    }

    fn stored_group_ids(&self) -> Vec<String> {
        self.group_ids.iter().filter(|id| !self.token_only_group_ids.contains(id)).cloned().collect()
    }

    /// A role or a project may have been deleted since the plan.
    async fn still_grantable(&self, tx: &Tx) -> Result<Vec<&Access>> {
        let roles =
            tx.get_all::<Role>(Vec::from_iter(self.to_grant.iter().map(|access| &*access.role.id))).await?;
        let project_ids = Vec::from_iter(self.to_grant.iter().map(|access| &*access.project.id));
        let projects = tx.get_all::<Project>(project_ids).await?;
        let is_there = |access: &&Access| {
            roles.iter().any(|role| role.id == access.role.id)
                && projects.iter().chain(&self.new_projects).any(|project| project.id == access.project.id)
        };
        Ok(self.to_grant.iter().filter(is_there).collect())
    }

    async fn write(&self, tx: &Tx) -> Result<Provisioned> {
        let Some((protocol, subject)) = &self.shadow else { return Ok(Provisioned::default()) };
        // Named together, the locks cost one start of the transaction.
        tx.lock_shared(protocol.lock());
        let provider = enabled_provider(tx, &protocol.idp_id).await;
        let granted = self.still_grantable(tx).await?;
        tx.lock_for_change([&self.user])?;
        provider?;
        tx.require::<Domain>(&self.user.domain_id).await?;
        if tx.protocol(&protocol.idp_id, &protocol.id).await?.is_none() {
            protocol.insert(tx).await?;
        }
        tx.shadow(&self.user, subject).await?;
        let (stored, token_only) = (self.stored_group_ids(), &self.token_only_group_ids);
        let confined_to = self.confining_idp_id.as_ref().map(|_| self.user.domain_id.as_str());
        // Earlier tokens carry the groups of their own login.
        if tx.assert_groups(&self.user.id, &protocol.idp_id, &stored, token_only, confined_to).await? {
            tx.revoke_tokens_of(&self.user.id).await?;
        }
        let mut grants: Vec<_> = granted.iter().map(|access| access.grant(&self.user)).collect();
        for new in &self.new_projects {
            tx.require::<Domain>(new.domain_id.as_deref().unwrap_or_default()).await?;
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
