//! The users who stand for an identity provider's subjects.

use ashlar_model::{Result, User};
use sea_orm::sea_query::{Expr, Query};
use sea_orm::{ColumnTrait, EntityTrait};

use crate::entities::{federated_user, local_user, nonlocal_user, user};
use crate::{Rows, Stored, Tx, Written};

impl Tx {
    /// Also deletes the users who have no other identity.
    pub(crate) async fn remove_federated_identities(&self, identities: Expr) -> Result<()> {
        fn user_ids(table: impl EntityTrait) -> sea_orm::sea_query::SelectStatement {
            Query::select().column("user_id").from(table).take()
        }
        let affected: Vec<String> =
            self.tuples(user_ids(federated_user::Entity).and_where(identities.clone())).await?;
        self.remove::<federated_user::Entity>(identities).await?;
        for batch in affected.chunks(1000) {
            let mut orphans = Rows::matching(user::Column::Id.is_in(batch));
            for others in [
                user_ids(local_user::Entity),
                user_ids(nonlocal_user::Entity),
                user_ids(federated_user::Entity),
            ] {
                orphans.condition = orphans.condition.add(user::Column::Id.not_in_subquery(others));
            }
            for orphan in User::load(self, orphans).await? {
                Written::delete(&orphan, self).await?;
            }
        }
        Ok(())
    }
}
