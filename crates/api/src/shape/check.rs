//! Holds a value to its shape. A message names the field and never quotes the value.

use ashlar_model::{Error, Result};
use serde_json::Value;

use super::{Field, Form, Shape};

impl Shape {
    pub fn check(&self, value: &mut Value, path: &str) -> Result<()> {
        let Value::Object(members) = value else {
            return Err(Error::invalid_field(path, "it must be an object"));
        };
        if self.partial && members.is_empty() {
            return Err(Error::invalid_field(path, "it must have at least one field"));
        }
        let within = |name: &str| if path.is_empty() { name.to_owned() } else { [path, ".", name].concat() };
        for field in self.fields {
            match members.get_mut(field.name) {
                Some(member) => field.check(member, &within(field.name))?,
                None if field.required && !self.partial => {
                    return Err(Error::invalid_field(&within(field.name), "it is required"));
                }
                None => {}
            }
        }
        match members.keys().find(|key| !self.open && self.fields.iter().all(|field| field.name != *key)) {
            Some(unknown) => Err(Error::invalid_field(&within(unknown), "there is no such field")),
            None => Ok(()),
        }
    }
}

impl Field {
    pub fn check(&self, value: &mut Value, path: &str) -> Result<()> {
        let must = |demand: &str| Err(Error::invalid_field(path, format_args!("it must {demand}")));
        let (min, max) = self.range;
        let bounded = |size: usize, unit: &str| match i64::try_from(size).unwrap_or(i64::MAX) {
            size if size < min => {
                must(&format!("have at least {min} {unit}{}", if min == 1 { "" } else { "s" }))
            }
            size if size > max => must(&format!("have at most {max} {unit}s")),
            _ => Ok(()),
        };
        match (&self.form, &mut *value) {
            (Form::Any, _) | (Form::Flag | Form::LooseFlag, Value::Bool(_)) => Ok(()),
            (_, Value::Null) if self.nullable => Ok(()),
            (Form::LooseFlag, Value::String(word)) => {
                *value = match &*word.to_ascii_lowercase() {
                    "true" | "1" | "y" | "yes" | "on" => true.into(),
                    "false" | "0" | "n" | "no" | "off" | "" => false.into(),
                    _ => return must("be true or false"),
                };
                Ok(())
            }
            (Form::Flag | Form::LooseFlag, _) => must("be true or false"),
            (Form::Integer, given) if given.as_i64().is_some_and(|number| (min..=max).contains(&number)) => {
                Ok(())
            }
            (Form::Integer, _) => must(&format!("be an integer from {min} to {max}")),
            (Form::Text(_), Value::String(text)) if text.contains('\0') => must("not have a NUL character"),
            (Form::Text(pattern), Value::String(text)) => {
                bounded(text.chars().count(), "character")?;
                pattern.filter(|pattern| !(pattern.test)(text)).map_or(Ok(()), |pattern| must(pattern.demand))
            }
            (Form::Text(_), _) => must("be a string"),
            (Form::OneOf(choices), Value::String(text)) if choices.contains(&text.as_str()) => Ok(()),
            (Form::OneOf(choices), _) => must(&format!("be one of {}", choices.join(", "))),
            (Form::List { member, unique }, Value::Array(members)) => {
                bounded(members.len(), "member")?;
                for (index, value) in members.iter_mut().enumerate() {
                    member.check(value, &format!("{path}[{index}]"))?;
                }
                let mut seen = std::collections::HashSet::new();
                if *unique && !members.iter().all(|member| seen.insert(member)) {
                    must("have no member twice")
                } else {
                    Ok(())
                }
            }
            (Form::List { .. }, _) => must("be an array"),
            (Form::Object(shape), _) => shape.check(value, path),
            (Form::Either(forms), _) => forms.iter().fold(must("fit one of its forms"), |outcome, form| {
                outcome.or_else(|_| form.check(value, path))
            }),
        }
    }
}
