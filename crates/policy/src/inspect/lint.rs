//! Finds rules that compile but can't do what their author meant.

use serde_json::Value;

use crate::sources::Module;
use crate::sources::validate::nearest;
use crate::{Endpoint, Kind, LoadError, Settings, Sources, input_schema};

/// Attributes of resources that never enter the input.
const SECRETS: [&str; 4] = ["password", "original_password", "secret", "blob"];

impl Sources {
    /// Each finding, with its file and line.
    pub fn lint(&self, settings: &Settings) -> Result<Vec<String>, LoadError> {
        let (schema, headers) = (input_schema(), settings.listed_headers()?);
        let identity =
            self.modules.iter().map(|module| module.package.as_str()).filter(|p| p.starts_with("identity."));
        let asked = self.closure(&identity.chain(["site"]).collect::<Vec<_>>())?;
        let mut findings = Vec::new();
        for module in &self.modules {
            let outline = module.outline()?;
            let is_asked = asked.iter().any(|other| other.package == module.package);
            if let Some(rule) =
                outline.definition("allow").or(outline.definition("deny")).filter(|_| !is_asked)
            {
                let message =
                    format!("nothing asks package {}: it is neither site nor an operation", module.package);
                findings.push(module.error(rule.line, message).0);
            }
            for (fields, line) in outline.rules.iter().flat_map(|rule| rule.inputs()) {
                let names: Vec<&str> = fields.iter().map(String::as_str).collect();
                if let Some(reason) =
                    outside(&schema, &names).or_else(|| self.never_sent(module, &names, &headers))
                {
                    findings.push(
                        module.error(line, format!("input.{} is never sent: {reason}", names.join("."))).0,
                    );
                }
            }
        }
        findings.dedup();
        Ok(findings)
    }

    /// Why a field that the schema permits is absent all the same.
    fn never_sent(&self, module: &Module, fields: &[&str], headers: &[String]) -> Option<String> {
        let operation = module.package.strip_prefix("identity.");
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
                Some(format!("{} is not an update; see input.target", module.package))
            }
            _ => None,
        }
    }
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
