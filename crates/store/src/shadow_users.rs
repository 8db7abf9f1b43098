//! The users who stand for an identity provider's subjects.

use std::collections::HashSet;

use ashlar_model::{Error, Result, User};
use chrono::SubsecRound;
use sea_orm::sea_query::{Expr, ExprTrait, Query, SelectStatement};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter};

use crate::entities::federated_user::{Column, Entity, Model};
use crate::entities::{expiring_user_group_membership as expiring, group, local_user, nonlocal_user, user};
use crate::{Db, Tx, json};

/// Who someone is to an identity provider.
#[derive(Clone)]
pub struct Subject {
    pub idp_id: String,
    pub protocol_id: String,
    pub unique_id: String,
    pub display_name: String,
    /// The user was made ahead of the first login, so their id is no accident.
    pub is_provisioned: bool,
}

impl Db {
    async fn identity(&self, subject: &Subject) -> Result<Option<Model>> {
        let select = Entity::find()
            .filter(Column::IdpId.eq(&subject.idp_id))
            .filter(Column::ProtocolId.eq(&subject.protocol_id))
            .filter(Column::UniqueId.eq(&subject.unique_id));
        self.one(select).await
    }

    pub async fn user_id_of(&self, subject: &Subject) -> Result<Option<String>> {
        Ok(self.identity(subject).await?.map(|row| row.user_id))
    }
}

impl Tx {
    /// Creates the user at the subject's first login, and later keeps the name and the email address current.
    pub async fn shadow(&self, user: &User, subject: &Subject) -> Result<()> {
        let Subject { idp_id, protocol_id, unique_id, display_name, is_provisioned } = subject.clone();
        let (user_id, display_name) = (user.id.clone(), Some(display_name));
        let (known, tx) = (self.identity(subject).await?, self.about(&user.id));
        let identity = Model { id: 0, user_id, idp_id, protocol_id, unique_id, display_name };
        match tx.one(user::Entity::find_by_id(&user.id)).await? {
            None => tx.insert_shadow(user).await?,
            Some(_) if !is_provisioned && !self.is_known_as(&identity).await? => {
                return Err(Error::conflict(
                    "Another identity provider has a user of this id in the domain.",
                ));
            }
            Some(row) => {
                let mut extra = json::extra(row.extra.as_deref(), &[]);
                if let Some(email) =
                    user.extra.get("email").filter(|&email| extra.get("email") != Some(email))
                {
                    extra.insert("email".to_owned(), email.clone());
                    tx.replace(user::Model { extra: Some(json::encode(&extra)?), ..row }).await?;
                }
            }
        }
        match known {
            None => tx.insert(identity).await,
            Some(row) if row.display_name == identity.display_name => Ok(()),
            Some(row) => tx.replace(Model { display_name: identity.display_name, ..row }).await,
        }
    }

    /// Over any protocol.
    async fn is_known_as(&self, identity: &Model) -> Result<bool> {
        let select = Entity::find()
            .filter(Column::UserId.eq(&identity.user_id))
            .filter(Column::IdpId.eq(&identity.idp_id))
            .filter(Column::UniqueId.eq(&identity.unique_id));
        Ok(self.one(select).await?.is_some())
    }

    async fn insert_shadow(&self, user: &User) -> Result<()> {
        self.insert(user::Model {
            id: user.id.clone(),
            extra: Some(json::encode(&user.extra)?),
            enabled: Some(true),
            default_project_id: None,
            created_at: Some(self.now().trunc_subsecs(6).naive_utc()),
            last_active_at: Some(self.now().date_naive()),
            domain_id: user.domain_id.clone(),
        })
        .await
    }

    /// Records the groups that a provider vouches for now. Gives whether it has dropped one.
    pub async fn renew_memberships(&self, user_id: &str, idp_id: &str, group_ids: &[String]) -> Result<bool> {
        // A directory's groups have no row to refer to.
        let in_sql = self.all(group::Entity::find().filter(group::Column::Id.is_in(group_ids))).await?;
        let tx = self.about(user_id);
        let theirs = || expiring::Column::UserId.eq(user_id).and(expiring::Column::IdpId.eq(idp_id));
        let dropped = theirs().and(expiring::Column::GroupId.is_not_in(group_ids));
        let dropped = tx.remove::<expiring::Entity>(dropped).await?;
        let kept = tx.all(expiring::Entity::find().filter(theirs())).await?;
        let kept: HashSet<_> = kept.into_iter().map(|row| row.group_id).collect();
        let last_verified = tx.now().trunc_subsecs(0).naive_utc();
        if !kept.is_empty() {
            tx.set::<expiring::Entity>(theirs(), [(expiring::Column::LastVerified, last_verified.into())])
                .await?;
        }
        let row = |group: group::Model| expiring::Model {
            user_id: user_id.to_owned(),
            group_id: group.id,
            idp_id: idp_id.to_owned(),
            last_verified,
        };
        tx.insert_all(in_sql.into_iter().filter(|group| !kept.contains(&group.id)).map(row).collect())
            .await?;
        Ok(dropped > 0)
    }

    /// Also deletes the users who have no other identity.
    pub(crate) async fn remove_federated_identities(&self, identities: Expr) -> Result<()> {
        fn user_ids(table: impl EntityTrait) -> SelectStatement {
            Query::select().column("user_id").from(table).take()
        }
        let affected: Vec<String> = self.tuples(user_ids(Entity).and_where(identities.clone())).await?;
        self.remove::<Entity>(identities).await?;
        for batch in affected.chunks(1000) {
            let mut orphans = Query::select();
            orphans.column(user::Column::Id).from(user::Entity).and_where(user::Column::Id.is_in(batch));
            for others in [user_ids(local_user::Entity), user_ids(nonlocal_user::Entity), user_ids(Entity)] {
                orphans.and_where(user::Column::Id.not_in_subquery(others));
            }
            self.delete_users(&self.tuples::<String>(&orphans).await?).await?;
        }
        Ok(())
    }
}
