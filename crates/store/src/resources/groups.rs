use ashlar_model::filter::Comparison;
use ashlar_model::{Actor, Group, Result};
use sea_orm::sea_query::Expr;
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter};

use crate::directory::refuse_writes;
use crate::entities::group::{Column, Entity, Model};
use crate::entities::{expiring_user_group_membership as expiring, user_group_membership as membership};
use crate::listing::{Scan, text};
use crate::{Db, Rows, Stored, Tx, Written, json};

impl Stored for Group {
    type Table = Entity;
    const ID: Column = Column::Id;

    async fn load(db: &Db, rows: Rows) -> Result<Vec<Self>> {
        let group = |row: Model| Self {
            extra: json::extra(row.extra.as_deref(), &["name", "domain_id", "description"]),
            id: row.id,
            name: row.name,
            domain_id: row.domain_id,
            description: row.description,
            directory_entry: None,
        };
        Ok(db.all(rows.of::<Self>()).await?.into_iter().map(group).collect())
    }

    async fn with_ids(db: &Db, ids: &[&str]) -> Result<Vec<Self>> {
        match db.has_directories() {
            true => Box::pin(db.groups_anywhere(ids)).await,
            false => Self::load(db, Rows::with_ids::<Self>(ids)).await,
        }
    }

    async fn scan_directory(db: &Db, scan: &Scan<'_>) -> Result<Option<Vec<Self>>> {
        if db.has_directories() { Box::pin(db.scan_domain(scan)).await } else { Ok(None) }
    }

    fn condition(comparison: &Comparison) -> Option<Expr> {
        match comparison.attribute.as_str() {
            "id" => text(Column::Id, comparison),
            "name" => text(Column::Name, comparison),
            "domain_id" => text(Column::DomainId, comparison),
            _ => None,
        }
    }
}

fn row(group: &Group) -> Result<Model> {
    let Group { id, name, domain_id, description, extra, .. } = group.clone();
    Ok(Model { id, domain_id, name, description, extra: Some(json::encode(&extra)?) })
}

impl Written for Group {
    async fn insert(&self, tx: &Tx) -> Result<()> {
        tx.admit(self).await?;
        tx.about(&self.id).insert(row(self)?).await?;
        tx.index_name(self, &self.domain_id, &self.name, true).await
    }

    async fn update(&self, tx: &Tx, before: &Self) -> Result<()> {
        refuse_writes(before)?;
        tx.about(&self.id).replace(row(self)?).await?;
        tx.index_name(self, &self.domain_id, &self.name, false).await
    }

    async fn delete(&self, tx: &Tx) -> Result<()> {
        refuse_writes(self)?;
        tx.remove_mapping(&self.id).await?;
        let actor = [Actor::Group(self.id.clone())];
        // Services that keep validated tokens learn of the lost roles only from revocation events.
        if !(tx.grants_of(&actor, None).await?.is_empty() && tx.system_grants_of(&actor).await?.is_empty()) {
            for row in
                tx.all(membership::Entity::find().filter(membership::Column::GroupId.eq(&self.id))).await?
            {
                tx.revoke_tokens_of(&row.user_id).await?;
            }
        }
        tx.remove::<membership::Entity>(membership::Column::GroupId.eq(&self.id)).await?;
        tx.remove::<expiring::Entity>(expiring::Column::GroupId.eq(&self.id)).await?;
        tx.remove_grants_of(&actor[0]).await?;
        tx.remove_profile(self).await?;
        tx.about(&self.id).remove::<Entity>(Column::Id.eq(&self.id)).await.map(drop)
    }
}
