//! What a handler tells the policy. The gate adds the credentials and the request.

use ashlar_model::Result;
use serde::Serialize;
use serde_json::Value;

use crate::body::Given;

#[derive(Clone, Default, PartialEq)]
pub(crate) struct Ask {
    pub(super) operation: Option<&'static str>,
    pub(super) is_list: bool,
    pub(super) target: Value,
    pub(super) update: Value,
    pub(super) parent: Value,
    /// `input.scim`. With it, the names in `rules` are those of SCIM's schema.
    pub(super) scim: Option<Value>,
    pub(super) changed: Vec<String>,
    /// The attributes that must be in the caller's reach. One that is set to its old value counts too, or
    /// the answer would tell whether a guess at a hidden value was right.
    pub(super) written: Vec<String>,
}

impl Ask {
    /// The target is the query parameters.
    pub fn list() -> Self {
        Self { is_list: true, ..Self::default() }
    }

    /// A show or a delete of what is stored.
    pub fn about(stored: &impl Serialize) -> Result<Self> {
        Ok(Self::value(serde_json::to_value(stored)?))
    }

    /// For a relation, the target holds its stored parts by name.
    pub fn value(target: Value) -> Self {
        Self { target, ..Self::default() }
    }

    pub fn create(new: &impl Serialize, given: &Given) -> Result<Self> {
        Ok(Self { changed: given.names.clone(), written: given.names.clone(), ..Self::about(new)? })
    }

    pub fn update<R: Serialize>(stored: &R, new: &R, patch: &Given) -> Result<Self> {
        let mut ask = Self::change(stored, new)?;
        ask.changed.extend(patch.secrets.keys().cloned());
        ask.changed.sort_unstable();
        ask.written.extend(patch.names.iter().cloned());
        Ok(ask)
    }

    /// An update that does not come from a patch, such as adding a tag.
    pub fn change<R: Serialize>(stored: &R, new: &R) -> Result<Self> {
        let (target, update) = (serde_json::to_value(stored)?, serde_json::to_value(new)?);
        let names =
            [&target, &update].into_iter().filter_map(Value::as_object).flat_map(|fields| fields.keys());
        let mut changed: Vec<_> =
            names.filter(|name| target.get(name) != update.get(name)).cloned().collect();
        changed.sort_unstable();
        changed.dedup();
        Ok(Self { written: changed.clone(), changed, target, update, ..Self::default() })
    }

    /// For a create with no request body: the fields that count as given.
    pub fn giving(self, names: &[&str]) -> Self {
        let names: Vec<_> = names.iter().map(|&name| name.to_owned()).collect();
        Self { changed: names.clone(), written: names, ..self }
    }

    /// For a field that neither state shows, such as a password.
    pub fn also_changing(mut self, name: &str) -> Self {
        self.written.push(name.to_owned());
        self.changed.push(name.to_owned());
        self.changed.sort_unstable();
        self
    }

    /// Adds a stored part to the target of a relation.
    pub fn part(mut self, name: &str, part: &Value) -> Self {
        if let Value::Object(parts) = &mut self.target {
            parts.insert(name.to_owned(), part.clone());
        }
        self
    }

    pub fn parent(self, parent: &impl Serialize) -> Result<Self> {
        Ok(Self { parent: serde_json::to_value(parent)?, ..self })
    }

    pub fn scim(self, facts: Value) -> Self {
        Self { scim: Some(facts), ..self }
    }

    /// Chooses among the route's operations.
    pub fn operation(self, name: &'static str) -> Self {
        Self { operation: Some(name), ..self }
    }
}
