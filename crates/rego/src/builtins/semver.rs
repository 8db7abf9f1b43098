//! `semver.*`: Semantic Versioning 2.0.0, with an optional `v` in front.

use super::Builtin::{Binary, Unary};
use super::Table;
use crate::Value;
use crate::context::halt;
use crate::value::Rego;

pub(super) const TABLE: Table = &[
    ("semver.compare", Binary(compare)),
    (
        "semver.is_valid",
        Unary(|text| Some(text.text().is_some_and(|text| Version::parse(&text).is_some()).into())),
    ),
];

/// The fields are in the order of their precedence.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Version<'a> {
    core: [i64; 3],
    is_release: bool,
    pre_release: Vec<Identifier<'a>>,
}

#[derive(PartialEq, Eq, PartialOrd, Ord)]
enum Identifier<'a> {
    /// OPA takes all that are too large for the largest.
    Numeric(i64),
    Alphanumeric(&'a str),
}

impl<'a> Version<'a> {
    fn parse(text: &'a str) -> Option<Self> {
        let (text, _build) = split(text.strip_prefix('v').unwrap_or(text), '+')?;
        let (core, pre_release) = split(text, '-')?;
        let number = |text: &str| text.parse().ok().filter(|_| !has_leading_zero(text));
        let identifier = |text: &'a str| match text.bytes().all(|byte| byte.is_ascii_digit()) {
            true if has_leading_zero(text) => None,
            true => Some(Identifier::Numeric(text.parse().unwrap_or(i64::MAX))),
            false => Some(Identifier::Alphanumeric(text)),
        };
        Some(Self {
            core: core.split('.').map(number).collect::<Option<Vec<_>>>()?.try_into().ok()?,
            is_release: pre_release.is_empty(),
            pre_release: pre_release.into_iter().map(identifier).collect::<Option<_>>()?,
        })
    }
}

fn has_leading_zero(digits: &str) -> bool {
    digits.len() > 1 && digits.starts_with('0')
}

/// What comes before the mark, and the identifiers after it.
fn split(text: &str, mark: char) -> Option<(&str, Vec<&str>)> {
    let Some((before, after)) = text.split_once(mark) else { return Some((text, Vec::new())) };
    let is_valid =
        |text: &str| !text.is_empty() && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-');
    after.split('.').all(is_valid).then(|| (before, after.split('.').collect()))
}

fn compare(a: &Value, b: &Value) -> Option<Value> {
    let (a, b) = (a.text()?, b.text()?);
    let order = Version::parse(&a)?.cmp(&Version::parse(&b)?);
    // OPA never returns from these.
    if order.is_eq() && split(&a, '+')?.0.trim_start_matches('v') != split(&b, '+')?.0.trim_start_matches('v')
    {
        return halt("semver.compare can't tell pre-release numbers apart beyond 63 bits; use smaller ones");
    }
    Some((order as i64).into())
}
