//! What an admitted caller may do: write, and get the rows and attributes in reach.

use std::sync::atomic::Ordering::Relaxed;

use ashlar_model::filter::Filter;
use ashlar_model::{Error, ErrorKind, Result};
use ashlar_policy::Operation;
use ashlar_store::{ListQuery, Lock, Stored, Tx};
use axum::body::Body;
use serde::Serialize;
use serde_json::{Value, json};

use super::Reply;
use super::attributes::Attributes;
use super::reach::Reach;
use crate::call::Call;
use crate::crud::Served;

/// Its replies have the status that the route declares.
pub(crate) struct Permit<'c> {
    call: &'c Call,
    operation: Option<Operation>,
    reach: Reach,
    /// Of the decision's target.
    attributes: Attributes,
}

#[derive(Serialize)]
struct Linked<'a, R> {
    #[serde(flatten)]
    resource: &'a R,
    links: Value,
}

impl<'c> Permit<'c> {
    pub(super) fn new(call: &'c Call, operation: Operation, reach: Reach, attributes: Attributes) -> Self {
        Self { call, operation: Some(operation), reach, attributes }
    }

    pub(super) fn unrestricted(call: &'c Call) -> Self {
        Self { call, operation: None, reach: Reach::default(), attributes: Attributes::default() }
    }

    /// What both decisions allow.
    pub fn and(mut self, other: Self) -> Self {
        self.reach.narrow(other.reach);
        self.attributes.0.extend(other.attributes.0);
        self
    }

    /// The request's transaction.
    ///
    /// A handler first runs without one, so that refusals, policy calls and hashing hold no lock. Here that
    /// run ends. The handler then runs again inside a transaction, reads the locked rows, and is judged
    /// again if they differ. So do nothing before this call that must not happen twice: see [`Call::once`].
    pub fn write(&self) -> Result<&'c Tx> {
        self.call.transaction.0.as_ref().ok_or_else(|| {
            self.call.request.passage.wants_transaction.store(true, Relaxed);
            Error::new(ErrorKind::Retry, "The request needs a transaction.")
        })
    }

    /// The same for a write that needs this lock exclusively, which spares the transaction a run to find that out.
    pub fn write_to(&self, lock: Lock) -> Result<&'c Tx> {
        self.call.db().lock_exclusive(lock)?;
        self.write()
    }

    pub fn empty(&self) -> Reply {
        Reply::new(self.call.route().status, None, Body::empty())
    }

    /// `{"user": {…}}`, with links.
    pub fn member<R: Served>(&self, resource: &R) -> Result<Reply> {
        let linked = Linked { resource, links: resource.links(&self.call.base_url()) };
        if self.attributes.are_all() {
            return Ok(self.json(["{\"", R::KIND, "\":", &serde_json::to_string(&linked)?, "}"].concat()));
        }
        Ok(self.wrapped(R::KIND, serde_json::to_value(linked)?))
    }

    /// The response to an update.
    pub fn updated<R: Served>(&self, resource: &R) -> Result<Reply> {
        let Some(extra) = resource.repeated_extra() else { return self.member(resource) };
        let mut view = crate::crud::view(self.call, resource)?;
        view["extra"] = extra.clone().into();
        Ok(self.wrapped(R::KIND, view))
    }

    /// `{key: view}`, for a view of the decision's target that is not a plain resource.
    pub fn wrapped(&self, key: &str, mut view: Value) -> Reply {
        self.attributes.trim(&mut view);
        self.json(json!({key: view}).to_string())
    }

    /// A body whose members are the target's attributes, as `tags` is.
    pub fn document(&self, mut view: Value) -> Reply {
        self.attributes.trim(&mut view);
        self.json(view.to_string())
    }

    /// A body that is `{key: {…}}` as text already.
    pub fn prepared(&self, key: &str, body: String) -> Result<Reply> {
        if self.attributes.are_all() {
            return Ok(self.json(body));
        }
        Ok(self.wrapped(key, serde_json::from_str::<Value>(&body)?[key].take()))
    }

    /// A body that is not JSON, and so cannot be trimmed.
    pub fn bytes(&self, content_type: &'static str, body: impl Into<Body>) -> Result<Reply> {
        self.require("*")?;
        Ok(Reply::new(self.call.route().status, Some(content_type), body))
    }

    /// A body of another protocol. Each resource in it has been through [`Self::visible`].
    pub fn presented(&self, content_type: &'static str, body: &Value) -> Reply {
        Reply::new(self.call.route().status, Some(content_type), body.to_string())
    }

    /// Whether all of this attribute of the target is in reach.
    pub fn covers(&self, attribute: &str) -> bool {
        self.attributes.cover(attribute)
    }

    pub fn refuse_writing(&self, attributes: &[String]) -> Error {
        self.refusal(super::reach::unwritable(attributes.iter()))
    }

    /// Refuses unless the caller may see this attribute of the target. A check for a tag needs `tags`.
    pub fn require(&self, attribute: &str) -> Result<()> {
        if if attribute == "*" { self.attributes.are_all() } else { self.attributes.cover(attribute) } {
            return Ok(());
        }
        let msg = format!("The policy does not let you see `{attribute}`.");
        Err(self.refusal(vec![ashlar_policy::Violation {
            field: attribute.to_owned(),
            msg,
            ..Default::default()
        }]))
    }

    /// Fetches a page. `within` holds the filters that come from the route and not from the caller.
    pub async fn list<R: Served + Stored>(&self, mut query: ListQuery, within: Vec<Filter>) -> Result<Reply> {
        query.reach = self.rows(&query.filters)?;
        query.filters.extend(within);
        let page = self.call.db().list::<R>(&query).await?;
        self.page(&page.items, page.truncated)
    }

    /// The same, for rows that a response shows in another form than the stored one.
    pub async fn list_as<R: Stored, V: Served>(
        &self,
        mut query: ListQuery,
        within: Vec<Filter>,
        view: impl Fn(&R) -> Result<V>,
    ) -> Result<Reply> {
        query.reach = self.rows(&query.filters)?;
        query.filters.extend(within);
        let page = self.call.db().list::<R>(&query).await?;
        self.page(&page.items.iter().map(view).collect::<Result<Vec<_>>>()?, page.truncated)
    }

    /// Filters, orders and pages resources that were computed in memory.
    pub fn list_of<R: Served>(&self, mut resources: Vec<R>, query: &ListQuery) -> Result<Reply> {
        let filter = Filter::All(query.filters.iter().cloned().chain(self.rows(&query.filters)?).collect());
        resources.retain(|resource| {
            query.marker.as_deref().is_none_or(|marker| resource.id() > marker)
                && resource.facts().is_ok_and(|facts| filter.matches(&facts))
        });
        resources.sort_by(|a, b| a.id().cmp(b.id()));
        let truncated = query.limit.is_some_and(|limit| resources.len() > limit);
        resources.truncate(query.limit.unwrap_or(usize::MAX));
        self.page(&resources, truncated)
    }

    /// The condition on a list's rows, for a handler that makes its own SQL. `tested` are the caller's filters.
    pub fn rows(&self, tested: &[Filter]) -> Result<Option<Filter>> {
        self.reach.rows(tested).map_err(|violations| self.refusal(violations))
    }

    /// What the caller may see of a row, or None. The rules are matched against `facts`, which is the row
    /// itself unless it has attributes that exist only for filters.
    pub fn visible(&self, facts: &Value, mut row: Value) -> Option<Value> {
        self.reach.attributes_of(facts)?.trim(&mut row);
        Some(row)
    }

    /// A list of rows that are not plain resources. Each comes with its facts, if those differ from it.
    pub fn rows_of(
        &self,
        key: &str,
        rows: impl IntoIterator<Item = (Value, Option<Value>)>,
        links: Value,
    ) -> Reply {
        let visible = |(row, facts): (Value, Option<Value>)| match self.reach.is_unrestricted() {
            true => Some(row),
            false => self.visible(&facts.unwrap_or_else(|| row.clone()), row),
        };
        let mut body = json!({key: rows.into_iter().filter_map(visible).collect::<Value>()});
        if !links.is_null() {
            body["links"] = links;
        }
        self.json(body.to_string())
    }

    fn page<R: Served>(&self, resources: &[R], truncated: bool) -> Result<Reply> {
        let (base_url, trims) = (self.call.base_url(), self.reach.hides_attributes());
        let mut body = Vec::with_capacity(256 * (resources.len() + 1));
        body.extend(["{\"", R::PLURAL, "\":["].concat().bytes());
        for (index, resource) in resources.iter().enumerate() {
            body.extend((index > 0).then_some(b','));
            let shown = resource.in_list();
            let linked = Linked { resource: &*shown, links: resource.links(&base_url) };
            match trims {
                true => {
                    let row = self
                        .visible(&resource.facts()?, serde_json::to_value(linked)?)
                        .ok_or_else(|| Error::internal("a row is out of reach"))?;
                    serde_json::to_writer(&mut body, &row)?;
                }
                false => serde_json::to_writer(&mut body, &linked)?,
            }
        }
        let links = self
            .call
            .list_links(resources.last().filter(|_| truncated).map(|last| (last.id(), resources.len())));
        body.extend(
            format!(r#"],"links":{links}{}}}"#, if truncated { r#","truncated":true"# } else { "" }).bytes(),
        );
        Ok(self.json(body))
    }

    fn json(&self, body: impl Into<Body>) -> Reply {
        Reply::new(self.call.route().status, Some("application/json"), body)
    }

    fn refusal(&self, violations: Vec<ashlar_policy::Violation>) -> Error {
        self.operation
            .map_or_else(|| Error::internal("a public route refused"), |op| self.call.refusal(op, violations))
    }
}
