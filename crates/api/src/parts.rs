//! The stored parts of a relation, as the path names them.

use ashlar_store::Stored;

use crate::gate::Permit;
use crate::prelude::*;

pub(crate) struct Parts<'c> {
    call: &'c Call,
    target: Value,
    missing: Option<Error>,
}

impl<'c> Parts<'c> {
    pub fn of(call: &'c Call) -> Self {
        Self { call, target: json!({}), missing: None }
    }

    /// Adds the resource of a parameter such as `{project_id}`, if the path has that parameter.
    pub async fn with<R: Stored>(mut self) -> Result<Self> {
        let id = self.call.param(&format!("{}_id", R::KIND));
        if !id.is_empty() {
            let part = self.call.db().get::<R>(id).await?;
            self.missing = self.missing.or_else(|| part.is_none().then(|| Error::not_found(R::KIND, id)));
            self.target[R::KIND] = serde_json::to_value(part)?;
        }
        Ok(self)
    }

    /// The policy sees a missing part as null. Only a caller whom it admits gets the 404.
    pub async fn permit(&self) -> Result<Permit<'c>> {
        let permit = self.call.ask(Ask::value(self.target.clone())).await?;
        self.missing.clone().map_or(Ok(permit), Err)
    }

    /// A part's id as it is stored, which on MySQL can differ from the path's in letter case.
    pub fn id(&self, kind: &str) -> Option<&str> {
        self.target[kind]["id"].as_str()
    }
}
