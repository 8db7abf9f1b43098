//! A rule's `remote` side: the conditions on the assertion, and the values that it passes on.

use std::collections::HashSet;

use ashlar_model::excerpt;
use fancy_regex::{Regex, RegexBuilder};
use serde_json::Value;

use super::{Assertion, members};

const CONDITIONS: [&str; 4] = ["any_one_of", "not_any_of", "blacklist", "whitelist"];

/// What `{0}`, `{1}` and so on stand for.
pub(super) struct Capture<'a> {
    pub values: Vec<&'a str>,
    /// A blacklist or a whitelist has chosen the values.
    pub filtered: bool,
}

/// None unless the assertion meets every requirement.
pub(super) fn captures<'a>(
    requirements: &[Value],
    assertion: &'a Assertion,
) -> Result<Option<Vec<Capture<'a>>>, String> {
    let mut captures = Vec::new();
    for requirement in requirements {
        let asserted = assertion.values(requirement["type"].as_str().unwrap_or_default());
        if asserted.is_empty() {
            return Ok(None);
        }
        let asserted = asserted.iter().map(String::as_str);
        let Some((kind, list)) = condition(requirement) else {
            captures.push(Capture { values: asserted.collect(), filtered: false });
            continue;
        };
        let patterns = patterns(requirement, list)?;
        let (mut matching, mut others) = (Vec::new(), Vec::new());
        for value in asserted {
            let lists = |text: &str| match &patterns {
                Some(patterns) => matches_any(patterns, text),
                None => Ok(list.iter().any(|listed| listed == text)),
            };
            let inner_name = encoded_group_name(value).filter(|_| kind == "blacklist");
            let is_listed = lists(value)? || inner_name.map_or(Ok(false), |name| lists(&name))?;
            if is_listed { matching.push(value) } else { others.push(value) }
        }
        match kind {
            "any_one_of" if matching.is_empty() => return Ok(None),
            "not_any_of" if !matching.is_empty() => return Ok(None),
            "whitelist" if patterns.is_some() => captures.push(Capture { values: matching, filtered: true }),
            "whitelist" => captures.push(distinct(matching)),
            "blacklist" => captures.push(distinct(others)),
            _ => {}
        }
    }
    Ok(Some(captures))
}

/// `groups` decodes such a value later, so a blacklist must see what is in it.
fn encoded_group_name(value: &str) -> Option<String> {
    let group: Value = serde_json::from_str(value.strip_prefix("JSON:")?).ok()?;
    group["name"].as_str().or(group[0].as_str()).map(str::to_owned)
}

pub(super) fn check_patterns(requirement: &Value) -> Result<(), String> {
    condition(requirement).map_or(Ok(()), |(_, list)| patterns(requirement, list).map(drop))
}

fn condition(requirement: &Value) -> Option<(&'static str, &[Value])> {
    CONDITIONS.into_iter().find_map(|kind| Some((kind, members(requirement.get(kind)?))))
}

fn distinct(mut values: Vec<&str>) -> Capture<'_> {
    let mut seen = HashSet::new();
    values.retain(|value| seen.insert(*value));
    Capture { values, filtered: true }
}

fn patterns(requirement: &Value, list: &[Value]) -> Result<Option<Vec<Regex>>, String> {
    let compile = |pattern: &Value| {
        let text = pattern.as_str().ok_or("a regular expression must be a string")?;
        let compiled = RegexBuilder::new(&translate(text)).backtrack_limit(100_000).build();
        compiled.map_err(|error| format!("`{}` is not a regular expression: {error}", excerpt(text)))
    };
    (requirement["regex"] == true).then(|| list.iter().map(compile).collect()).transpose()
}

/// Respells what Python's `re` reads differently.
fn translate(pattern: &str) -> String {
    let (mut translated, mut characters) = (String::new(), pattern.chars().peekable());
    let mut in_class = false;
    while let Some(character) = characters.next() {
        match character {
            '\\' => match characters.next() {
                Some('Z') => translated.push_str(r"\z"),
                Some(plain @ ('<' | '>')) => translated.push(plain),
                escaped => translated.extend(['\\'].into_iter().chain(escaped)),
            },
            '[' | '&' | '~' if in_class => translated.extend(['\\', character]),
            '[' => {
                in_class = true;
                translated.push('[');
                translated.extend(characters.next_if_eq(&'^'));
                translated.extend(characters.next_if_eq(&']').map(|_| r"\]"));
            }
            '$' if !in_class && characters.peek().is_none() => translated.push_str(r"\n?$"),
            _ => {
                in_class &= character != ']';
                translated.push(character);
            }
        }
    }
    translated
}

fn matches_any(patterns: &[Regex], value: &str) -> Result<bool, String> {
    for pattern in patterns {
        let too_hard = |_| format!("the regular expression `{}` takes too long", excerpt(pattern.as_str()));
        if pattern.is_match(value).map_err(too_hard)? {
            return Ok(true);
        }
    }
    Ok(false)
}
