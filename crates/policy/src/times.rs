//! Every time in the input has its zone, though the API spells some without one, as Keystone does.

use std::sync::Arc;

use serde_json::Value;

use crate::sources::Module;
use crate::{Input, Kind, LoadError};

/// The attributes that the API spells as `2030-01-02T03:04:05.000000`.
const ZONELESS: [&str; 4] = ["created_at", "expires_at", "membership_expires_at", "password_expires_at"];

const ADAPTER_PATH: &str = "ashlar/times.rego";
const ADAPTER: &str = include_str!("times.rego");

fn lacks_zone(name: &str, value: &Value) -> bool {
    const FORM: &[u8] = b"0000-00-00T00:00:00.000000";
    let fits = |(byte, form): (u8, &u8)| if *form == b'0' { byte.is_ascii_digit() } else { byte == *form };
    value.as_str().is_some_and(|text| text.len() == FORM.len() && text.bytes().zip(FORM).all(fits))
        && ZONELESS.contains(&name)
}

fn has_zoneless(value: &Value) -> bool {
    match value {
        Value::Object(fields) => {
            fields.iter().any(|(name, field)| lacks_zone(name, field) || has_zoneless(field))
        }
        Value::Array(items) => items.iter().any(has_zoneless),
        _ => false,
    }
}

fn zoned(value: &Value) -> Value {
    let field = |(name, field): (&String, &Value)| match field {
        Value::String(text) if lacks_zone(name, field) => (name.clone(), format!("{text}Z").into()),
        _ => (name.clone(), zoned(field)),
    };
    match value {
        Value::Object(fields) => Value::Object(fields.iter().map(field).collect()),
        Value::Array(items) => items.iter().map(zoned).collect(),
        _ => value.clone(),
    }
}

/// `target`, `update` and `parent`, if one of them has a time without a zone.
pub(crate) fn with_zones(input: &Input) -> Option<Box<[Value; 3]>> {
    let documents = [input.target, input.update, input.parent];
    // A list's target is the caller's own text.
    let is_list = input.operation.kind == Kind::List;
    documents.iter().skip(is_list.into()).any(|document| has_zoneless(document)).then(|| {
        let target = if is_list { input.target.clone() } else { zoned(input.target) };
        Box::new([target, zoned(input.update), zoned(input.parent)])
    })
}

/// Whether a call's arguments are just a part of the input, as in `(input.target.expires_at)`.
fn is_plain_input(arguments: &str) -> bool {
    let path = arguments.strip_prefix("(input.").and_then(|rest| rest.split_once(')'));
    path.is_some_and(|(path, _)| path.chars().all(|c| c.is_ascii_alphanumeric() || "_.".contains(c)))
}

/// Release 0.1.0 sent these times without a zone, so rules from then add one or parse with a layout that has
/// none. Such a rule would now be undefined, and its `deny` off. Its calls go to functions that read both forms.
pub(crate) fn adapt_older_rules(modules: &mut Vec<Arc<Module>>) -> Result<(), LoadError> {
    let mut is_needed = false;
    for module in modules.iter_mut().filter(|module| !module.is_default && module.path != ADAPTER_PATH) {
        let mut text = module.text.to_string();
        for (name, place) in module.parse()?.calls().rev() {
            if let Some(function @ ("parse_rfc3339_ns" | "parse_ns")) = name.strip_prefix("time.")
                && !text.get(place.end..).is_some_and(is_plain_input)
            {
                text.replace_range(place, &format!("data.ashlar.times.{function}"));
                is_needed = true;
            }
        }
        Arc::make_mut(module).text = text.into();
    }
    if !is_needed {
        return Ok(());
    }
    modules.retain(|module| module.path != ADAPTER_PATH);
    modules.push(Module::new(
        ADAPTER_PATH.to_owned(),
        format!("(generated) {ADAPTER_PATH}"),
        ADAPTER.to_owned(),
    )?);
    Ok(())
}
