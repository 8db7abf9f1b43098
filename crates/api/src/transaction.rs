//! A request's transaction. Every write of the API commits here, after its effects have been put to the policy.

use std::sync::Arc;

use ashlar_model::Result;
use ashlar_store::Tx;

use crate::call::{Call, Incoming};
use crate::{audit, effects};

/// `work` may run several times, and only the last run is committed. It starts with the locks that `first` has named.
pub(crate) async fn transact<T, F>(first: &Call, work: impl Fn(Arc<Call>, Tx) -> F) -> Result<T>
where
    F: Future<Output = Result<T>>,
{
    let request = &first.request;
    let (api, work) = (&request.envelope.api, &work);
    let in_transaction = |tx: Tx| async move {
        let call = Arc::new(Call::writing(request.clone(), tx.clone()));
        let scope = effects::Scope::of(&call);
        scope.watch(&tx);
        let value = work(call.clone(), tx.clone()).await?;
        let records = tx.take_records();
        effects::check(&call, &scope, &records).await?;
        Ok((value, if api.audit.is_some() { audit::changes(&call, records) } else { Vec::new() }))
    };
    let (value, changes) = first.db().write_for(Some(&writer(request)), in_transaction).await?;
    request.trail.lock().committed.extend(changes);
    Ok(value)
}

/// Whose turn the write takes.
fn writer(request: &Incoming) -> String {
    let token = request.caller.clone().or_else(|| request.trail.lock().proven.clone());
    match (token, request.guest.as_ref().and_then(|guest| guest.key_id.as_ref())) {
        (Some(token), _) => token.context.user.id.clone(),
        (None, Some(key_id)) => key_id.clone(),
        (None, None) => format!("{:?}", request.envelope.origin.address),
    }
}
