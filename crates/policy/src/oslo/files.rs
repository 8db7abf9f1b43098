//! Reads the YAML or JSON of a policy file.

use std::collections::BTreeMap;

use serde_json::Value;

use super::Error;
use super::check::Check;

/// The rules of one file, by name.
pub(super) fn parse(file: &str, text: &str) -> Result<BTreeMap<String, Check>, Error> {
    // JSON comes first because YAML parsers refuse some of it, such as surrogate pairs.
    let entries: Option<BTreeMap<String, Value>> = serde_json::from_str(text)
        .or_else(|_| yaml_serde::from_str(text))
        .map_err(|error| Error::file(file, format!("it is no mapping of rule names to checks: {error}")))?;
    let parse_entry = |(name, value): (String, Value)| match Check::from_value(&value) {
        Ok(check) => Ok((name, check)),
        Err(problem) => Err(Error::rule(&name, format!("{problem} (in {file})"))),
    };
    entries.unwrap_or_default().into_iter().map(parse_entry).collect()
}
