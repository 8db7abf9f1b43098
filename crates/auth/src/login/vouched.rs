//! The methods whose proof comes from an identity provider or a trusted proxy.

use ashlar_model::{Error, Result, User};
use ashlar_store::Db;

use super::Proof;
use crate::federation::Vouched;

impl Vouched {
    /// The same proof, as that of the method which the request lists.
    pub fn under(self, method: &str) -> Self {
        Self { method: method.to_owned(), ..self }
    }

    pub(super) async fn prove(&self, db: &Db, proof: &mut Proof) -> Result<()> {
        let user = db.get::<User>(&self.user_id).await?.filter(|user| user.enabled);
        proof.payload.federated.clone_from(&self.federated);
        proof.establish(user.ok_or_else(Error::unauthorized)?, &self.method)
    }
}
