//! Merges `data.json` and `data.yaml` files as an OPA bundle does.

use std::path::Path;

use serde_json::{Map, Value, json};

use super::folder;
use crate::LoadError;
use crate::syntax::DECISION_RULES;

/// Adds a file's content at the place that its folder names.
pub(super) fn add_file(data: &mut Map<String, Value>, relative: &str, file: &Path) -> Result<(), LoadError> {
    let text = folder::read(file)?;
    let content: Value = if relative.ends_with(".json") {
        serde_json::from_str(&text).map_err(|error| LoadError::at(file, error))?
    } else {
        yaml_serde::from_str(&text).map_err(|error| LoadError::at(file, error))?
    };
    let mut document = match relative.rsplit('/').skip(1).fold(content, |inner, name| json!({name: inner})) {
        Value::Object(document) => document,
        Value::Null => return Ok(()),
        _ => return Err(LoadError::at(file, "a data file at the top of the folder must hold an object")),
    };
    for own in ["endpoints", "runtime"] {
        if document.remove(own).is_some() {
            tracing::warn!("{}: data.{own} is ignored, since Ashlar supplies it", file.display());
        }
    }
    // OPA would take such data for a decision.
    let site_rule =
        DECISION_RULES.iter().any(|rule| document.get("site").is_some_and(|site| site.get(rule).is_some()));
    if site_rule || document.contains_key("identity") {
        let message =
            "data can't stand under data.identity, nor at data.site.allow, deny, rules or violation";
        return Err(LoadError::at(file, message));
    }
    merge(data, document, "data")
        .map_err(|place| LoadError::at(file, format!("another file also sets {place}")))
}

fn merge(into: &mut Map<String, Value>, from: Map<String, Value>, place: &str) -> Result<(), String> {
    for (key, value) in from {
        match (into.get_mut(&key), value) {
            (Some(Value::Object(into)), Value::Object(from)) => merge(into, from, &format!("{place}.{key}"))?,
            (Some(_), _) => return Err(format!("{place}.{key}")),
            (None, value) => drop(into.insert(key, value)),
        }
    }
    Ok(())
}

/// The role names in `data.site.roles`.
pub(crate) fn site_roles(data: &Map<String, Value>) -> Result<Vec<String>, LoadError> {
    let Some(roles) = data.get("site").and_then(|site| site.get("roles")) else { return Ok(Vec::new()) };
    let name = |role: &Value| {
        let name = role.as_str()?;
        (!name.trim().is_empty() && name.chars().count() <= 255).then(|| name.to_owned())
    };
    roles.as_array().and_then(|roles| roles.iter().map(name).collect()).ok_or_else(|| {
        LoadError::new("data.site.roles must be a list of role names, each of 1 to 255 characters")
    })
}
