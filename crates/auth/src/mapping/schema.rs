//! The form that rules must have in each schema version.

use ashlar_model::excerpt;
use serde_json::Value;

pub const SCHEMA_VERSIONS: &[&str] = &["1.0", "2.0", "3.0"];

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Version {
    V1,
    /// A rule's `domain` also holds for the user and the projects.
    V2,
    /// Projects can come from an attribute, and a login removes the project roles that it does not map.
    V3,
}

impl Version {
    pub fn parse(text: &str) -> Result<Self, String> {
        match text {
            "1.0" => Ok(Self::V1),
            "2.0" => Ok(Self::V2),
            "3.0" => Ok(Self::V3),
            _ => Err(format!("schema_version must be one of {}", SCHEMA_VERSIONS.join(", "))),
        }
    }
}

enum Form {
    Text,
    Flag,
    Any,
    OneOf(&'static [&'static str]),
    List(&'static Form),
    FilledList(&'static Form),
    /// The members that it must have, and those that it may have.
    Object(&'static [(&'static str, Form)], &'static [(&'static str, Form)]),
    /// An object whose form depends on which of these keys it has. Without any, the last form holds.
    Keyed(&'static [(&'static str, Form)], &'static Form),
    Since(Version, &'static Form),
}

use Form::{Any, FilledList, Flag, Keyed, List, Object, OneOf, Since, Text};

const DOMAIN: Form = Object(&[], &[("id", Text), ("name", Text)]);
const USER: Form = Object(
    &[],
    &[
        ("id", Text),
        ("name", Text),
        ("email", Text),
        ("domain", DOMAIN),
        ("type", OneOf(&["ephemeral", "local"])),
    ],
);
const GROUP: Form =
    Keyed(&[("id", Object(&[("id", Text)], &[]))], &Object(&[("name", Text), ("domain", DOMAIN)], &[]));
const PROJECTS: Form = List(&Object(
    &[("name", Text), ("roles", List(&Object(&[("name", Text)], &[])))],
    &[("domain", Since(Version::V2, &DOMAIN))],
));
const LOCAL: Form = Object(
    &[],
    &[
        ("user", USER),
        ("group", GROUP),
        ("groups", Text),
        ("group_ids", Text),
        ("domain", DOMAIN),
        ("projects", PROJECTS),
        ("projects_json", Since(Version::V3, &Text)),
    ],
);

macro_rules! conditions {
    ($($key:literal),*) => {
        &[$(($key, Object(&[("type", Text), ($key, List(&Any))], &[("regex", Flag)]))),*]
    };
}

const REMOTE: Form =
    Keyed(conditions!("any_one_of", "not_any_of", "blacklist", "whitelist"), &Object(&[("type", Text)], &[]));
const RULES: Form = FilledList(&Object(&[("local", List(&LOCAL)), ("remote", FilledList(&REMOTE))], &[]));

pub(super) fn check_rules(rules: &Value, version: Version) -> Result<(), String> {
    check(&RULES, rules, "rules", version)
}

pub(super) fn check_projects(projects: &Value) -> Result<(), String> {
    check(&PROJECTS, projects, "projects_json", Version::V3)
}

fn check(form: &Form, value: &Value, path: &str, version: Version) -> Result<(), String> {
    let must = |demand: &str| Err(format!("{path} must {demand}"));
    match (form, value) {
        (Any, _) | (Text, Value::String(_)) | (Flag, Value::Bool(_)) => Ok(()),
        (Text, _) => must("be a string"),
        (Flag, _) => must("be true or false"),
        (OneOf(choices), Value::String(text)) if choices.contains(&text.as_str()) => Ok(()),
        (OneOf(choices), _) => must(&format!("be {}", choices.join(" or "))),
        (FilledList(_), Value::Array(members)) if members.is_empty() => must("not be empty"),
        (List(form) | FilledList(form), Value::Array(members)) => members
            .iter()
            .enumerate()
            .try_for_each(|(index, member)| check(form, member, &format!("{path}[{index}]"), version)),
        (List(_) | FilledList(_), _) => must("be an array"),
        (Object(required, optional), Value::Object(members)) => {
            if let Some((name, _)) = required.iter().find(|(name, _)| !members.contains_key(*name)) {
                return must(&format!("have `{name}`"));
            }
            members.iter().try_for_each(|(key, member)| {
                match required.iter().chain(*optional).find(|(name, _)| name == key) {
                    Some((_, form)) => check(form, member, &format!("{path}.{key}"), version),
                    None => must(&format!("not have `{}`", excerpt(key))),
                }
            })
        }
        (Object(..), _) => must("be an object"),
        (Keyed(forms, otherwise), _) => {
            let keyed = forms.iter().find(|(key, _)| value.get(key).is_some());
            check(keyed.map_or(*otherwise, |(_, form)| form), value, path, version)
        }
        (Since(first, _), _) if version < *first => Err(format!("{path} needs a later schema_version")),
        (Since(_, form), _) => check(form, value, path, version),
    }
}
