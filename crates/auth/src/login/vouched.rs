//! The methods whose proof comes from an identity provider or a trusted proxy.

use ashlar_model::{Error, Result, User};
use ashlar_store::Db;

use super::Proof;
use crate::federation::Vouched;

impl Vouched {
    /// The same proof, as the answer to a method that the request lists. The caller chooses that name, so
    /// neither the token nor the policy gets it.
    pub fn under(self, method: &str) -> Self {
        Self { listed_as: method.to_owned(), ..self }
    }

    pub(super) async fn prove(&self, db: &Db, proof: &mut Proof) -> Result<()> {
        let planned = self.pending.as_ref().filter(|_| self.writes_change_token());
        let user = db.get::<User>(&self.user_id).await?.or_else(|| Some(planned?.plan.user.clone().into()));
        let user = user.filter(|user| user.enabled);
        proof.payload.federated.clone_from(&self.federated);
        proof.establish(user.ok_or_else(Error::unauthorized)?, &self.method)
    }
}
