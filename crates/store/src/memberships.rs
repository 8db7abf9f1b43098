//! Who is in which group.

use std::sync::Arc;

use ashlar_model::{Result, Time};
use chrono::{NaiveDateTime, TimeDelta};
use sea_orm::sea_query::{Expr, ExprTrait, Query};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter};

use crate::Db;
use crate::entities::{expiring_user_group_membership as expiring, identity_provider, user_group_membership};

impl Db {
    /// The ids of a user's groups, with those that an identity provider vouched for recently enough.
    pub async fn group_ids_of(&self, user_id: &str) -> Result<Arc<Vec<String>>> {
        self.cached(&["groups of ", user_id].concat(), async |db| {
            let lasting = user_group_membership::Entity::find()
                .filter(user_group_membership::Column::UserId.eq(user_id));
            let mut ids: Vec<_> =
                db.about([user_id]).all(lasting).await?.into_iter().map(|row| row.group_id).collect();
            ids.extend(db.expiring_memberships_of(user_id).await?.into_iter().map(|(id, _)| id));
            ids.sort_unstable();
            ids.dedup();
            Ok(ids)
        })
        .await
    }

    /// The ids of the groups that a user is in for a limited time, each with its end.
    pub async fn expiring_memberships_of(&self, user_id: &str) -> Result<Vec<(String, Time)>> {
        let lifetimes = self.membership_lifetimes().await?;
        if lifetimes.is_empty() {
            return Ok(Vec::new());
        }
        let select = Query::select()
            .columns([expiring::Column::GroupId, expiring::Column::IdpId, expiring::Column::LastVerified])
            .from(expiring::Entity)
            .and_where(Expr::col(expiring::Column::UserId).eq(user_id))
            .take();
        let rows = self.about([user_id]).tuples::<(String, String, NaiveDateTime)>(&select).await?;
        let ends = rows.into_iter().filter_map(|(group_id, provider_id, verified)| {
            let (_, lifetime) = lifetimes.iter().find(|(id, _)| *id == provider_id)?;
            Some((group_id, verified.and_utc().checked_add_signed(*lifetime)?))
        });
        Ok(ends.filter(|(_, end)| *end > self.now()).inspect(|(_, end)| self.cache_until(*end)).collect())
    }

    /// The identity providers whose memberships outlast a login, and by how long.
    async fn membership_lifetimes(&self) -> Result<Arc<Vec<(String, TimeDelta)>>> {
        self.cached("membership lifetimes", async |db| {
            let default = db.settings().federation.default_authorization_ttl;
            let providers = db.all(identity_provider::Entity::find()).await?.into_iter();
            let minutes = providers.map(|row| {
                (row.id, row.authorization_ttl.filter(|&minutes| minutes != 0).map_or(default, i64::from))
            });
            Ok(minutes
                .filter(|(_, minutes)| *minutes > 0)
                .map(|(id, minutes)| (id, TimeDelta::minutes(minutes)))
                .collect())
        })
        .await
    }
}
