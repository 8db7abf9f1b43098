//! Finds rules that compile but can't do what their author meant.

use std::collections::BTreeSet;

use ashlar_model::filter::Filter;
use ashlar_rego::Reference;
use ashlar_rego::value::to_json;
use serde_json::Value;

use crate::decision::DECISION_RULES;
use crate::sources::Module;
use crate::sources::folder::unread_message;
use crate::sources::validate::nearest;
use crate::{Endpoint, Kind, LoadError, Settings, Sources, input_schema};

/// Attributes of resources that never enter the input.
const SECRETS: [&str; 4] = ["password", "original_password", "secret", "blob"];

impl Sources {
    /// Each finding, with its file and line.
    pub fn lint(&self, settings: &Settings) -> Result<Vec<String>, LoadError> {
        let unread = self.unread.iter().map(|file| unread_message(file));
        Ok(self.lint_contents(settings)?.into_iter().chain(unread).collect())
    }

    /// A policy with findings still loads, because it may have been in use before they were looked for.
    pub(crate) fn log_findings(&self, settings: &Settings) {
        if self.has_overrides() {
            let findings = self.lint_contents(settings).unwrap_or_default();
            findings.iter().for_each(|finding| tracing::warn!("policy check: {finding}"));
        }
    }

    fn lint_contents(&self, settings: &Settings) -> Result<Vec<String>, LoadError> {
        let (schema, headers) = (input_schema(), settings.listed_headers()?);
        let of_site = DECISION_RULES.map(|rule| vec!["site".into(), rule.into()]);
        let asked =
            self.program.needed_for(of_site.iter().map(Vec::as_slice).chain([&["identity".into()][..]]));
        let asked: BTreeSet<_> =
            asked.iter().filter_map(|outline| Some(&self.module_of(*outline)?.package)).collect();
        let mut findings = BTreeSet::new();
        for outline in self.program.outlines() {
            let Some(module) = self.module_of(outline) else { continue };
            let (path, mut found) = (outline.path(), Vec::new());
            let is_decision =
                path.get(module.package.len()).is_some_and(|name| name == "allow" || name == "deny");
            if is_decision && !asked.contains(&module.package) {
                let package = module.package.join(".");
                found.push((
                    outline.line(),
                    format!("nothing asks package {package}: it is neither site nor an operation"),
                ));
            }
            for Reference { path: fields, line } in outline.inputs() {
                let names: Vec<&str> = fields.iter().map(String::as_str).collect();
                if let Some(reason) =
                    outside(&schema, &names).or_else(|| self.never_sent(module, &names, &headers))
                {
                    found.push((line, format!("input.{} is never sent: {reason}", names.join("."))));
                }
            }
            // The defaults name operations that a build may lack, and read data that a site may leave out.
            if !module.is_default {
                for comparison in outline.comparisons() {
                    let problems = self.impossible_values(&schema, &comparison);
                    found.extend(problems.into_iter().map(|problem| (comparison.field.line, problem)));
                }
                let undefined = |read: Reference| Some((read.line, self.undefined_in_site(&read)?));
                found.extend(outline.documents().into_iter().filter_map(undefined));
            }
            for (constant, line) in outline.constants() {
                found.extend(bad_filters(&to_json(&constant)).into_iter().map(|problem| (line, problem)));
            }
            findings.extend(found.into_iter().map(|(line, message)| (&module.file, line, message)));
        }
        let in_rego = findings.into_iter().map(|(file, line, message)| format!("{file}:{line}: {message}"));
        let in_data = self.data.iter().flat_map(|(name, document)| {
            bad_filters(document).into_iter().map(move |problem| format!("data.{name}: {problem}"))
        });
        Ok(in_rego.chain(in_data).collect())
    }

    /// Why a field that the schema permits is absent all the same.
    fn never_sent(&self, module: &Module, fields: &[&str], headers: &[String]) -> Option<String> {
        let operation = module
            .package
            .get(1)
            .filter(|_| module.package.first().is_some_and(|root| root == "identity"))
            .map(String::as_str);
        let routes = || {
            self.endpoints.iter().filter(|route| operation.is_none() || kind_on(route, operation).is_some())
        };
        // A default may be for an operation that no route has.
        routes().next()?;
        match fields {
            ["request", "headers", name, ..] if !headers.iter().any(|listed| listed == name) => Some(
                "[api_policy] headers must list it, and the policy must spell it in lower case".to_owned(),
            ),
            ["request", "params", name, ..] if !routes().any(|route| has_placeholder(route, name)) => {
                Some("no route that this rule serves has that placeholder".to_owned())
            }
            ["target" | "update" | "parent", name] if SECRETS.contains(name) => {
                Some("secrets stay out of the input; input.changed names them".to_owned())
            }
            [field @ ("update" | "changed"), ..]
                if operation.is_some()
                    && routes().all(|route| match kind_on(route, operation) {
                        Some(Kind::Update) => false,
                        Some(Kind::Create) => *field == "update",
                        _ => true,
                    }) =>
            {
                Some(format!("{} is not an update; see input.target", module.package.join(".")))
            }
            _ => None,
        }
    }
}

/// A filter string that can't be read would give 503.
fn bad_filters(document: &Value) -> Vec<String> {
    let own = ["targetFilter", "actorFilter"].into_iter().filter_map(|key| {
        let text = document.get(key)?.as_str()?;
        Filter::parse_rule(text).err().map(|problem| format!("the {key} {text:?} is not valid: {problem}"))
    });
    let inner = document
        .as_array()
        .into_iter()
        .flatten()
        .chain(document.as_object().into_iter().flat_map(|map| map.values()));
    own.chain(inner.flat_map(bad_filters)).collect()
}

fn kind_on(route: &Endpoint, operation: Option<&str>) -> Option<Kind> {
    route.operations.iter().find(|known| Some(known.name) == operation).map(|known| known.kind)
}

fn has_placeholder(route: &Endpoint, name: &str) -> bool {
    route
        .id
        .split(['{', '}'])
        .skip(1)
        .step_by(2)
        .any(|placeholder| placeholder.trim_start_matches('*') == name)
}

/// Why the schema has no such field.
fn outside(schema: &Value, fields: &[&str]) -> Option<String> {
    let (name, rest) = fields.split_first()?;
    match schema.get("properties").and_then(Value::as_object) {
        Some(known) => match known.get(*name) {
            Some(inner) => outside(inner, rest),
            None => nearest(name, known.keys().map(String::as_str))
                .map(|near| format!("the nearest field is {near}")),
        },
        None => schema
            .get("type")
            .filter(|kind| *kind != "object")
            .map(|_| format!("what holds `{name}` is no object")),
    }
}
