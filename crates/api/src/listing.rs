//! The query parameters of a list: filters and paging.

use ashlar_model::filter::{Comparison, Filter, Operator};
use ashlar_model::{Error, Result};
use ashlar_store::ListQuery;
use serde_json::{Value, json};

use crate::call::Call;
use crate::shape::{Field, Form};

pub(crate) const PAGING: &[Field] = &[Field::integer("limit", 0, i32::MAX as i64), Field::text("marker")];

/// How long a page is when the caller does not say.
#[derive(Clone, Copy, Default)]
pub(crate) struct PageSize {
    /// The resource's own `list_limit`.
    pub configured: Option<i64>,
    /// Without any limit a page still ends at `max_db_limit`, as Keystone's does for this resource.
    pub capped: bool,
}

impl Call {
    /// The filters among `fields` that the query string has, and its page. Other parameters are ignored.
    pub fn list_query(&self, fields: &[Field], size: PageSize) -> Result<ListQuery> {
        let mut filters = Vec::new();
        for (key, text) in &self.request.query {
            let (name, suffix) = key.split_once("__").unwrap_or((key, "equals"));
            if let Some(field) = fields.iter().find(|field| field.name == name) {
                filters.extend(filter(field, suffix, text)?);
            }
        }
        let defaults = &self.settings().default;
        let asked = self.query("limit").filter(|text| !text.is_empty()).map(|text| {
            let limit = text.trim().parse().ok().filter(|&limit: &i64| limit >= 0);
            limit.ok_or_else(|| Error::invalid_field("limit", "it must be a whole number"))
        });
        let positive = |limit: Option<i64>| limit.filter(|&limit| limit > 0);
        let limit =
            positive(asked.transpose()?).or(positive(size.configured)).or(positive(defaults.list_limit));
        let cap = positive(Some(defaults.max_db_limit)).filter(|_| size.capped || limit.is_some());
        Ok(ListQuery {
            filters,
            reach: None,
            marker: self.query("marker").filter(|marker| !marker.is_empty()).map(str::to_owned),
            limit: limit.into_iter().chain(cap).min().and_then(|limit| usize::try_from(limit).ok()),
        })
    }

    /// A switch such as `?effective`: on unless it is absent or `0`.
    pub fn switch(&self, name: &str) -> bool {
        self.query(name).is_some_and(|value| value != "0")
    }

    /// The `links` of a list. `next_after` is the last id of a page that has a successor.
    pub fn list_links(&self, next_after: Option<(&str, usize)>) -> Value {
        let envelope = &self.request.envelope;
        let url = envelope.base_url() + envelope.path();
        let next = next_after.map(|(marker, limit)| {
            let kept = self.request.query.iter().filter(|(key, _)| key != "marker" && key != "limit");
            let mut query = form_urlencoded::Serializer::new(String::new());
            query.extend_pairs(kept).append_pair("marker", marker).append_pair("limit", &limit.to_string());
            format!("{url}?{}", query.finish())
        });
        let own = match envelope.parts.uri.query().filter(|query| !query.is_empty()) {
            Some(query) => format!("{url}?{query}"),
            None => url,
        };
        json!({"self": own, "next": next, "previous": null})
    }
}

/// None for an unknown suffix.
fn filter(field: &Field, suffix: &str, text: &str) -> Result<Option<Filter>> {
    let (ignore_case, suffix) = suffix.strip_prefix('i').map_or((false, suffix), |suffix| (true, suffix));
    let operator = match suffix {
        "equals" => Operator::Equals,
        "contains" => Operator::Contains,
        "startswith" => Operator::StartsWith,
        "endswith" => Operator::EndsWith,
        _ => return Ok(None),
    };
    let mut value = match field.form {
        // Any word but a negative one is true, as in `?enabled`.
        Form::Flag => {
            (!["0", "f", "false", "off", "n", "no"].contains(&&*text.trim().to_ascii_lowercase())).into()
        }
        _ => Value::from(text),
    };
    if operator == Operator::Equals {
        field.check(&mut value, field.name)?;
    }
    Ok(Some(Filter::Compare(Comparison { attribute: field.name.to_owned(), operator, value, ignore_case })))
}
