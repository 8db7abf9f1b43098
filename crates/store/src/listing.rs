//! Filtering and paging, for every resource.

use std::sync::Arc;

use ashlar_model::Result;
use ashlar_model::filter::{Comparison, Filter, Operator};
use sea_orm::ColumnTrait;
use sea_orm::sea_query::{Condition, Expr, ExprTrait, Func, LikeExpr, Query};
use serde_json::Value;

use crate::{Db, Rows, Stored};

const BATCH: usize = 2000;

#[derive(Clone, Debug, Default)]
pub struct ListQuery {
    /// Plain comparisons follow the database's collation, as they do in Keystone.
    pub filters: Vec<Filter>,
    /// What the policy lets the caller have. It holds exactly, whatever the collation.
    pub reach: Option<Filter>,
    /// The page starts after this id.
    pub marker: Option<String>,
    pub limit: Option<usize>,
}

/// The first `wanted` resources after `marker` that pass all the tests.
pub struct Scan<'a> {
    pub(crate) filters: &'a [Filter],
    pub(crate) reach: Option<&'a Filter>,
    pub(crate) marker: Option<&'a str>,
    pub(crate) wanted: Option<usize>,
}

pub struct Page<R> {
    pub items: Vec<R>,
    /// More follow.
    pub truncated: bool,
}

impl Db {
    pub async fn list<R: Stored>(&self, query: &ListQuery) -> Result<Arc<Page<R>>> {
        let load = async |db: Db| {
            let wanted = query.limit.map(|limit| limit.saturating_add(1));
            let mut items =
                db.scan(&query.filters, query.reach.as_ref(), query.marker.clone(), wanted).await?;
            let truncated = Some(items.len()) == wanted;
            items.truncate(query.limit.unwrap_or(usize::MAX));
            Ok(Page { items, truncated })
        };
        self.cached(&format!("{}*{query:?}", R::CACHED_AS), load).await
    }

    pub(crate) async fn scan<R: Stored>(
        &self,
        filters: &[Filter],
        reach: Option<&Filter>,
        mut marker: Option<String>,
        wanted: Option<usize>,
    ) -> Result<Vec<R>> {
        let scan = Scan { filters, reach, marker: marker.as_deref(), wanted };
        if let Some(found) = R::scan_directory(self, &scan).await? {
            return Ok(found);
        }
        let (condition, rechecks) = plan(filters, reach, R::condition);
        let wanted = wanted.unwrap_or(usize::MAX);
        let mut batch = std::cmp::min(wanted, BATCH);
        let mut found = Vec::new();
        loop {
            let condition = condition.clone().add_option(marker.take().map(|id| R::ID.gt(id)));
            let rows = R::load(self, Rows { condition, limit: Some(batch as u64) }).await?;
            let is_last = rows.len() < batch;
            marker = rows.last().map(|row| row.id().to_owned());
            for row in rows {
                if found.len() < wanted && (rechecks.is_empty() || passes(&rechecks, row.facts()?)) {
                    found.push(row);
                }
            }
            if is_last || found.len() == wanted {
                return Ok(found);
            }
            batch = BATCH;
        }
    }
}

fn passes(filters: &[&Filter], resource: Value) -> bool {
    filters.iter().all(|filter| filter.matches(&resource))
}

type Translate = fn(&Comparison) -> Option<Expr>;

/// The SQL condition, and the filters that it does not settle.
fn plan<'a>(
    filters: &'a [Filter],
    reach: Option<&'a Filter>,
    translate: Translate,
) -> (Condition, Vec<&'a Filter>) {
    let mut condition = Condition::all().add_option(reach.and_then(|reach| superset(reach, translate)));
    let mut rechecks = Vec::from_iter(reach);
    for filter in filters {
        let sql = superset(filter, translate);
        if sql.is_none() || !is_plain(filter, translate) {
            rechecks.push(filter);
        }
        condition = condition.add_option(sql);
    }
    (condition, rechecks)
}

/// SQL that matches at least the rows which the filter does.
pub(crate) fn superset(filter: &Filter, translate: Translate) -> Option<Condition> {
    match filter {
        Filter::All(parts) => {
            let parts: Vec<_> = parts.iter().filter_map(|part| superset(part, translate)).collect();
            (!parts.is_empty()).then(|| parts.into_iter().fold(Condition::all(), Condition::add))
        }
        Filter::Any(parts) => {
            parts.iter().try_fold(Condition::any(), |any, part| Some(any.add(superset(part, translate)?)))
        }
        // SQL's NOT drops the rows where a column is null.
        Filter::Not(_) | Filter::Has(..) => None,
        Filter::Compare(comparison) => Some(Condition::all().add(translate(comparison)?)),
    }
}

/// The engines disagree on letter case in `LIKE` and `LOWER`, so those only narrow the search.
fn is_plain(filter: &Filter, translate: Translate) -> bool {
    match filter {
        Filter::All(parts) | Filter::Any(parts) => parts.iter().all(|part| is_plain(part, translate)),
        Filter::Not(_) | Filter::Has(..) => false,
        Filter::Compare(comparison) => {
            !comparison.ignore_case
                && !matches!(
                    comparison.operator,
                    Operator::Contains | Operator::StartsWith | Operator::EndsWith
                )
                && translate(comparison).is_some()
        }
    }
}

/// A comparison with a text column.
pub(crate) fn text(column: impl ColumnTrait, comparison: &Comparison) -> Option<Expr> {
    let column = Expr::col(column.as_column_ref());
    let (column, value) = match &comparison.value {
        Value::Null if comparison.operator == Operator::Equals => return Some(column.is_null()),
        Value::String(value) if value.contains('\0') => return None,
        Value::String(value) if !comparison.ignore_case => (column, value.clone()),
        Value::String(value) if value.is_ascii() => (Func::lower(column).into(), value.to_ascii_lowercase()),
        _ => return None,
    };
    let like = |before: &str, after: &str| {
        let literal = value.replace('!', "!!").replace('%', "!%").replace('_', "!_");
        LikeExpr::new([before, &literal, after].concat()).escape('!')
    };
    match comparison.operator {
        Operator::Equals => Some(column.eq(value)),
        Operator::Contains => Some(column.like(like("%", "%"))),
        Operator::StartsWith => Some(column.like(like("", "%"))),
        Operator::EndsWith => Some(column.like(like("%", ""))),
        // Collations order text in their own ways.
        _ => None,
    }
}

/// A comparison with a text column that holds `sentinel` where the API has null.
pub(crate) fn text_or(sentinel: &str, column: impl ColumnTrait, comparison: &Comparison) -> Option<Expr> {
    match &comparison.value {
        Value::Null => text(column, &Comparison { value: sentinel.into(), ..comparison.clone() }),
        _ => text(column, comparison),
    }
}

/// A comparison with a boolean column, in which null counts as false.
pub(crate) fn flag(column: impl ColumnTrait, comparison: &Comparison) -> Option<Expr> {
    let wanted = comparison.value.as_bool().filter(|_| comparison.operator == Operator::Equals)?;
    let equal = ColumnTrait::eq(&column, wanted);
    Some(if wanted { equal } else { equal.or(ColumnTrait::is_null(&column)) })
}

/// Whether `column` has a value that `other` has in a row of its own table which meets the condition.
pub(crate) fn related(
    column: impl ColumnTrait,
    other: impl ColumnTrait,
    condition: Option<Expr>,
) -> Option<Expr> {
    let rows = Query::select().column(other).from(other.entity_name()).and_where(condition?).take();
    Some(ColumnTrait::in_subquery(&column, rows))
}
