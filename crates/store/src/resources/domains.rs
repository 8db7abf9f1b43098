//! Writes domains.

use ashlar_model::filter::Filter;
use ashlar_model::{Domain, Group, Project, Result, Role, ScimKey, User};
use sea_orm::ColumnTrait;

use crate::entities::{id_mapping, sensitive_config, whitelisted_config};
use crate::{Tx, Written};

impl Written for Domain {
    async fn insert(&self, tx: &Tx) -> Result<()> {
        Project::from(self.clone()).insert(tx).await
    }

    async fn update(&self, tx: &Tx, before: &Self) -> Result<()> {
        Project::from(self.clone()).update(tx, &before.clone().into()).await
    }

    async fn delete(&self, tx: &Tx) -> Result<()> {
        let id = &self.id;
        delete_owned::<ashlar_model::IdentityProvider>(tx, id).await?;
        delete_owned::<ashlar_model::OidcMapping>(tx, id).await?;
        delete_owned::<User>(tx, id).await?;
        delete_owned::<Group>(tx, id).await?;
        delete_owned::<Role>(tx, id).await?;
        delete_owned::<ScimKey>(tx, id).await?;
        for project in tx.subtree(id).await?.iter().rev() {
            project.delete(tx).await?;
        }
        tx.remove::<whitelisted_config::Entity>(whitelisted_config::Column::DomainId.eq(id)).await?;
        tx.remove::<sensitive_config::Entity>(sensitive_config::Column::DomainId.eq(id)).await?;
        tx.remove::<id_mapping::Entity>(id_mapping::Column::DomainId.eq(id)).await?;
        Project::from(self.clone()).delete(tx).await
    }
}

async fn delete_owned<R: Written>(tx: &Tx, domain_id: &str) -> Result<()> {
    for resource in tx.find_all::<R>(&[Filter::equals("domain_id", domain_id)]).await? {
        resource.delete(tx).await?;
    }
    Ok(())
}
