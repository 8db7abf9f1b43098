//! oslo.config's INI dialect.
//!
//! INI crates differ from it on continuation lines, repeated options, quotes and inline comments,
//! and a `keystone.conf` must mean the same to both services.

use crate::failure::{Result, fail};

/// One assignment, from a file or the environment.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub section: String,
    pub name: String,
    pub value: String,
    /// `FILE:LINE`, or the environment variable.
    pub origin: String,
}

pub fn section_name(written: &str) -> String {
    match written.trim().to_lowercase() {
        name if name == "default" => "DEFAULT".into(),
        name => name,
    }
}

fn option_name(written: &str) -> String {
    written.trim().to_lowercase().replace('-', "_")
}

fn unquote(value: &str) -> &str {
    let inside = |quote| value.strip_prefix(quote)?.strip_suffix(quote);
    inside('"').or_else(|| inside('\'')).unwrap_or(value)
}

/// Errors never quote a line: it may hold a secret. `is_option` tells an option that was indented
/// by mistake from the continuation of a value.
pub fn parse(file: &str, text: &str, is_option: impl Fn(&str, &str) -> bool) -> Result<Vec<Entry>> {
    let mut entries: Vec<Entry> = Vec::new();
    let mut section: Option<String> = None;
    let mut open_value_indent = None;
    for (index, written) in text.replace("\r\n", "\n").split(['\n', '\r']).enumerate() {
        let origin = format!("{file}:{}", index + 1);
        // Joining two files leaves a byte-order mark in the middle.
        let written = written.trim_start_matches('\u{feff}');
        let line = written.trim();
        let indent = written.len() - written.trim_start().len();
        if line.is_empty() || line.starts_with(['#', ';']) {
            open_value_indent = open_value_indent.filter(|_| indent > 0 && !line.is_empty());
            continue;
        }
        if line.contains(|character: char| character.is_control() && character != '\t') {
            fail!("{origin}: the line holds a control character; save the file as UTF-8 text");
        }
        let assignment = line.split_once(['=', ':']).map(|(name, value)| (option_name(name), value.trim()));
        if let (Some(open), Some(entry)) = (open_value_indent, entries.last_mut())
            && indent > open
        {
            let names_section = line.starts_with('[') && line.ends_with(']');
            if names_section || assignment.is_some_and(|(name, _)| is_option(&entry.section, &name)) {
                fail!("{origin}: an indented line continues the value above it; remove the indentation");
            }
            entry.value = format!("{}\n{line}", entry.value);
        } else if let Some(header) = line.strip_prefix('[') {
            match header.strip_suffix(']').map(section_name) {
                Some(name) if !name.is_empty() => section = Some(name),
                _ => fail!("{origin}: expected a section name in brackets, alone on its line"),
            }
            open_value_indent = None;
        } else {
            let Some((name, value)) = assignment.filter(|(name, _)| is_name(name)) else {
                fail!("{origin}: expected `name = value`, `[section]` or a comment that starts with #");
            };
            let Some(section) = section.clone() else {
                fail!("{origin}: this option comes before any section; put [DEFAULT] above it");
            };
            entries.push(Entry { section, name, value: unquote(value).into(), origin });
            open_value_indent = Some(indent);
        }
    }
    Ok(entries)
}

fn is_name(name: &str) -> bool {
    !name.is_empty() && name.chars().all(|letter| letter.is_ascii_alphanumeric() || "_.".contains(letter))
}

/// The `OS_SECTION__OPTION` variables among `variables`.
pub fn from_environment(variables: &[(String, String)]) -> Vec<Entry> {
    let entry = |(variable, value): &(String, String)| {
        let (section, name) = variable.strip_prefix("OS_")?.split_once("__")?;
        let (section, name) = (section_name(section), option_name(name));
        Some(Entry { section, name, value: value.clone(), origin: variable.clone() })
    };
    variables.iter().filter_map(entry).collect()
}
