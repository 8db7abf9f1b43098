//! The names in `data.site.roles`, for which Ashlar creates roles.

use std::time::Duration;

use ashlar_rego::value::{from_json as rego_value, to_json};
use ashlar_rego::{Budget, Machines};
use serde_json::{Map, Value};

use super::Sources;
use crate::LoadError;

const BUDGET: Budget = Budget { steps: u64::MAX, time: Duration::from_secs(2) };

const EXPECTED: &str = "data.site.roles must be a list of role names, each of 1 to 255 characters";

fn names(roles: &Value) -> Option<Vec<String>> {
    let name = |role: &Value| {
        let name = role.as_str()?;
        (!name.trim().is_empty() && name.chars().count() <= 255).then(|| name.to_owned())
    };
    roles.as_array()?.iter().map(name).collect()
}

pub(super) fn from_data(data: &Map<String, Value>) -> Result<Vec<String>, LoadError> {
    let Some(roles) = data.get("site").and_then(|site| site.get("roles")) else { return Ok(Vec::new()) };
    names(roles).ok_or_else(|| LoadError::new(EXPECTED))
}

impl Sources {
    /// `data` is what the engine runs with.
    pub(crate) fn site_roles(
        &self,
        data: &Map<String, Value>,
        runtime: &Value,
    ) -> Result<Vec<String>, LoadError> {
        let path = ["site".into(), "roles".into()];
        let needed = self.program.needed_for([&path[..]]);
        // A rule of this name that reads the request is some helper.
        if needed.is_empty() || needed.iter().any(|outline| !outline.inputs().is_empty()) {
            return from_data(data);
        }
        let mut data = data.clone();
        data.insert("runtime".to_owned(), runtime.clone());
        let (data, no_input) = (rego_value(&data.into()), ashlar_rego::Value::Undefined);
        let machines = Machines::new(self.program.clone());
        let roles = match machines.evaluate(&data, &no_input, BUDGET, |evaluation| evaluation.document(&path))
        {
            Ok(None) => Ok(Vec::new()),
            Ok(Some(roles)) => names(&to_json(&roles)).ok_or(EXPECTED.to_owned()),
            Err(error) => Err(error.to_string()),
        };
        Ok(roles
            .inspect_err(|why| tracing::warn!("the rule site.roles creates no roles: {why}"))
            .unwrap_or_default())
    }
}
