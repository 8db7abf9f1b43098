//! Conditions on resources: from a query string, or from a policy's `rules`.

use std::cmp::Ordering;

use serde_json::Value;

#[derive(Clone, Debug, PartialEq)]
pub enum Filter {
    All(Vec<Filter>),
    Any(Vec<Filter>),
    Not(Box<Filter>),
    Compare(Comparison),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Comparison {
    /// Dots lead into nested objects. An array matches if one of its members does.
    pub attribute: String,
    pub operator: Operator,
    pub value: Value,
    pub ignore_case: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Operator {
    Equals,
    Contains,
    StartsWith,
    EndsWith,
    Less,
    LessOrEqual,
    Greater,
    GreaterOrEqual,
}

impl Filter {
    /// A null value matches an attribute that is null or absent.
    pub fn equals(attribute: &str, value: impl Into<Value>) -> Self {
        Self::compare(attribute, Operator::Equals, value)
    }

    pub fn compare(attribute: &str, operator: Operator, value: impl Into<Value>) -> Self {
        Self::Compare(Comparison {
            attribute: attribute.to_owned(),
            operator,
            value: value.into(),
            ignore_case: false,
        })
    }

    pub fn matches(&self, resource: &Value) -> bool {
        match self {
            Self::All(parts) => parts.iter().all(|part| part.matches(resource)),
            Self::Any(parts) => parts.iter().any(|part| part.matches(resource)),
            Self::Not(part) => !part.matches(resource),
            Self::Compare(comparison) => comparison.matches_at(resource, Some(&comparison.attribute)),
        }
    }

    /// The attributes that it tests.
    pub fn attributes(&self) -> Vec<&str> {
        match self {
            Self::All(parts) | Self::Any(parts) => parts.iter().flat_map(Self::attributes).collect(),
            Self::Not(part) => part.attributes(),
            Self::Compare(comparison) => vec![&comparison.attribute],
        }
    }
}

impl Comparison {
    fn matches_at(&self, value: &Value, path: Option<&str>) -> bool {
        match (value, path) {
            (Value::Array(_), None) if self.value.is_array() => self.holds_for(value),
            (Value::Array(members), _) => members.iter().any(|member| self.matches_at(member, path)),
            (_, None) => self.holds_for(value),
            (_, Some(path)) => match (value.get(path), path.split_once('.')) {
                (None, Some((first, rest))) => self.matches_at(&value[first], Some(rest)),
                (found, _) => self.matches_at(found.unwrap_or(&Value::Null), None),
            },
        }
    }

    fn holds_for(&self, actual: &Value) -> bool {
        match (actual, &self.value) {
            (Value::String(actual), Value::String(wanted)) if self.ignore_case => {
                self.holds_for_text(&actual.to_lowercase(), &wanted.to_lowercase())
            }
            (Value::String(actual), Value::String(wanted)) => self.holds_for_text(actual, wanted),
            (Value::Number(actual), Value::Number(wanted)) => {
                actual.as_f64().partial_cmp(&wanted.as_f64()).is_some_and(|order| self.accepts(order))
            }
            (actual, wanted) => self.operator == Operator::Equals && actual == wanted,
        }
    }

    fn holds_for_text(&self, actual: &str, wanted: &str) -> bool {
        match self.operator {
            Operator::Contains => actual.contains(wanted),
            Operator::StartsWith => actual.starts_with(wanted),
            Operator::EndsWith => actual.ends_with(wanted),
            _ => self.accepts(actual.cmp(wanted)),
        }
    }

    fn accepts(&self, order: Ordering) -> bool {
        match self.operator {
            Operator::Equals => order.is_eq(),
            Operator::Less => order.is_lt(),
            Operator::LessOrEqual => order.is_le(),
            Operator::Greater => order.is_gt(),
            Operator::GreaterOrEqual => order.is_ge(),
            Operator::Contains | Operator::StartsWith | Operator::EndsWith => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    #[test]
    fn compares_nested_attributes_and_members_of_arrays() {
        let project =
            json!({"name": "Web", "tags": ["a", "b"], "options": {"immutable": true}, "parent_id": null});
        for (filter, expected) in [
            (Filter::equals("name", "Web"), true),
            (Filter::equals("name", "web"), false),
            (Filter::compare("name", Operator::EndsWith, "eb"), true),
            (Filter::equals("tags", "b"), true),
            (Filter::equals("tags", json!(["a"])), false),
            (Filter::equals("options.immutable", true), true),
            (Filter::equals("options.immutable", "true"), false),
            (Filter::equals("parent_id", Value::Null), true),
            (Filter::equals("name.first", "Web"), false),
            (Filter::Any(Vec::new()), false),
        ] {
            assert_eq!(filter.matches(&project), expected, "{filter:?}");
        }
    }
}
