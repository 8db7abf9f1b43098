//! Writes domains.

use ashlar_model::{Domain, Group, Project, Result, Role, ScimKey, User};
use sea_orm::sea_query::{Expr, ExprTrait};

use crate::entities::{id_mapping, sensitive_config, whitelisted_config};
use crate::{Rows, Tx, Written};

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
        tx.remove::<whitelisted_config::Entity>(Expr::col("domain_id").eq(id)).await?;
        tx.remove::<sensitive_config::Entity>(Expr::col("domain_id").eq(id)).await?;
        tx.remove::<id_mapping::Entity>(Expr::col("domain_id").eq(id)).await?;
        Project::from(self.clone()).delete(tx).await
    }
}

async fn delete_owned<R: Written>(tx: &Tx, domain_id: &str) -> Result<()> {
    // Only rows: a directory's entries are not ours to delete, and it may be gone.
    for resource in R::load(tx, Rows::matching(Expr::col("domain_id").eq(domain_id))).await? {
        resource.delete(tx).await?;
    }
    Ok(())
}
