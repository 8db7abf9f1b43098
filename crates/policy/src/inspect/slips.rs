//! Finds comparisons that can never hold, and reads of `data.site` that nothing defines.

use std::collections::BTreeSet;

use ashlar_rego::value::to_json;
use ashlar_rego::{Comparison, Reference};
use serde_json::Value;

use crate::Sources;
use crate::sources::validate::nearest;

impl Sources {
    /// `schema` is the input's.
    pub(super) fn impossible_values(&self, schema: &Value, comparison: &Comparison) -> Vec<String> {
        let path = Vec::from_iter(comparison.field.path.iter().map(String::as_str));
        let values = Vec::from_iter(comparison.values.iter().map(to_json));
        let field = format!("input.{}", path.join("."));
        if let Some(known) = self.possible_texts(&path) {
            let unknown =
                values.iter().filter(|value| !value.as_str().is_some_and(|text| known.contains(text)));
            let describe = |value: &Value| {
                let near =
                    nearest(value.as_str().unwrap_or_default(), known.iter().copied()).unwrap_or_default();
                format!("{field} is never {value}: the nearest is {near:?}")
            };
            return unknown.map(describe).collect();
        }
        let types = types_at(schema, &path);
        match values.first() {
            Some(value)
                if !types.is_empty() && !values.iter().any(|value| types.contains(&type_of(value))) =>
            {
                vec![format!("{field} is never {value}: its type is {}", types.join(" or "))]
            }
            _ => Vec::new(),
        }
    }

    /// For a field that has one of a fixed list.
    fn possible_texts(&self, path: &[&str]) -> Option<BTreeSet<&str>> {
        let operations = self.endpoints.iter().flat_map(|endpoint| &endpoint.operations);
        Some(match path {
            ["operation", "name"] => self.operations(),
            ["operation", "label"] => operations.map(|operation| operation.label).collect(),
            ["operation", "kind"] => ["list", "show", "create", "update", "delete"].into(),
            ["request", "endpoint_id"] => {
                self.endpoints.iter().map(|endpoint| endpoint.id.as_str()).collect()
            }
            _ => return None,
        })
    }

    /// Why no data file and no rule gives this document below `data.site`.
    pub(super) fn undefined_in_site(&self, Reference { path, .. }: &Reference) -> Option<String> {
        let has_rule = |path: &[String]| {
            self.program.defines(&Vec::from_iter(path.iter().map(|name| name.as_str().into())))
        };
        let in_files = |path: &[String]| {
            let (first, rest) = path.split_first()?;
            rest.iter().try_fold(self.data.get(first)?, |document, name| document.get(name))
        };
        if path.first()? != "site" {
            return None;
        }
        let starts = (2..=path.len()).filter_map(|length| path.get(..length));
        let missing = starts.into_iter().find(|start| !has_rule(start) && in_files(start).is_none())?;
        let (name, parent) = missing.split_last()?;
        let of_rules =
            self.program.outlines().filter_map(|rule| rule.path().strip_prefix(parent)?.first().cloned());
        let of_files =
            in_files(parent).and_then(Value::as_object).into_iter().flat_map(|object| object.keys());
        let siblings = Vec::from_iter(of_rules.chain(of_files.cloned()));
        let advice = match nearest(name, siblings.iter().map(String::as_str)) {
            Some(near) => format!("the nearest name is {near}"),
            None => "put it in data.json or data.yaml".to_owned(),
        };
        Some(format!("no file or rule defines data.{}: {advice}", missing.join(".")))
    }
}

/// Empty where the schema does not say.
fn types_at<'s>(schema: &'s Value, path: &[&str]) -> Vec<&'s str> {
    let inner = |schema: &'s Value, name: &&str| {
        schema["properties"].get(name).or(schema.get("additionalProperties"))
    };
    match path.iter().try_fold(schema, inner).map(|field| &field["type"]) {
        Some(Value::Array(types)) => types.iter().filter_map(Value::as_str).collect(),
        one => one.and_then(Value::as_str).into_iter().collect(),
    }
}

fn type_of(value: &Value) -> &'static str {
    match value {
        Value::Null => "null",
        Value::Bool(_) => "boolean",
        Value::Number(_) => "number",
        Value::String(_) => "string",
        Value::Array(_) => "array",
        Value::Object(_) => "object",
    }
}
