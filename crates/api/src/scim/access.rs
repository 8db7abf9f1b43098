//! What a SCIM request tells the policy, and how its answer shapes a response.

use ashlar_model::{Domain, ErrorKind};

use super::Problem;
use super::binding::bind_names;
use super::records::{Records, text};
use super::schema::Container;
use super::values::{attribute_names, member, members, prune};
use super::visibility::Seen;
use crate::gate::{Permit, select_attributes};
use crate::prelude::*;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Right {
    Add,
    Modify,
    Delete,
    Read,
    Search,
}

/// The query parameters, or the members of a search request.
pub(super) struct Parameters {
    pub all: Value,
    attributes: Vec<String>,
    excluded: Vec<String>,
}

impl Parameters {
    pub fn of_query(call: &Call) -> Result<Self> {
        Self::new(
            call.request.query.iter().rev().map(|(name, value)| (name.to_lowercase(), &**value)).collect(),
        )
    }

    pub fn new(all: Value) -> Result<Self> {
        let names = |parameter: &str| {
            let lists =
                members(member(&all, parameter)).iter().map(Value::as_str).collect::<Option<Vec<_>>>();
            let lists = lists
                .ok_or_else(|| Problem::InvalidValue.error(format!("`{parameter}` must list names.")))?;
            let names = lists.into_iter().flat_map(|list| list.split(',')).map(str::trim);
            attribute_names(parameter, names)
        };
        Ok(Self { attributes: names("attributes")?, excluded: names("excludedAttributes")?, all })
    }

    pub fn text(&self, name: &str) -> Result<Option<&str>> {
        match member(&self.all, name) {
            Value::Null => Ok(None),
            Value::String(text) => Ok(Some(text.trim()).filter(|text| !text.is_empty())),
            _ => Err(Problem::InvalidValue.error(format!("`{name}` must be a string."))),
        }
    }

    /// In the form of `targetAttrs`.
    fn selection(&self) -> String {
        let included = if self.attributes.is_empty() { "*".to_owned() } else { self.attributes.join(",") };
        bind_names(&self.excluded.iter().fold(included, |list, name| format!("{list},-{name}")))
    }
}

/// One request's dealings with one container.
pub(super) struct Access<'c> {
    pub records: Records<'c>,
    parameters: &'c Parameters,
    selection: String,
}

impl<'c> Access<'c> {
    pub fn new(call: &'c Call, container: Container, parameters: &'c Parameters) -> Self {
        Self { records: Records::of(call, container), parameters, selection: parameters.selection() }
    }

    pub async fn ask(&self, right: Right, id: Option<&str>, ask: Ask) -> Result<Permit<'c>> {
        let Records { call, container, domain_id } = self.records;
        let (right, verb) = match right {
            Right::Add => ("add", "_create"),
            Right::Modify => ("modify", "_update"),
            Right::Delete => ("delete", "_delete"),
            Right::Read if id.is_some() => ("read", "_show"),
            Right::Read => ("read", "_list"),
            Right::Search => ("search", "_list"),
        };
        let wanted = ["scim_", &container.resource_type().to_lowercase(), verb].concat();
        let operation = call.route().operations.iter().find(|operation| operation.name == wanted);
        let operation = operation.ok_or_else(|| Error::internal(format_args!("the route lacks {wanted}")))?;
        let facts = json!({
            "domain_id": domain_id,
            "path": id.into_iter().fold(format!("/{}", container.name()), |path, id| format!("{path}/{id}")),
            "container": container.name(),
            "id": id,
            "right": right,
            "attributes": self.parameters.attributes,
            "excluded_attributes": self.parameters.excluded,
            "filter": self.parameters.text("filter")?.filter(|_| verb == "_list"),
            "key_id": call.request.guest.as_ref().and_then(|guest| guest.key_id.as_deref()),
        });
        let permit = call.ask(ask.operation(operation.name).scim(facts)).await?;
        // MySQL finds a domain by another spelling of its id too.
        let domain = call.db().get::<Domain>(domain_id).await?.filter(|domain| domain.id == domain_id);
        domain.map(|_| permit).ok_or_else(|| Error::not_found("domain", domain_id))
    }

    /// The right to read a resource, or with None a list, for a response that does not depend on having it.
    pub async fn reader(&self, resource: Option<&Value>) -> Result<Option<Permit<'c>>> {
        let ask = resource.map_or_else(Ask::list, |resource| Ask::value(resource.clone()));
        match self.ask(Right::Read, resource.map(|resource| text(resource, "id")), ask).await {
            Err(error) if matches!(error.kind(), ErrorKind::Forbidden | ErrorKind::NotFound) => Ok(None),
            permit => permit.map(Some),
        }
    }

    /// What the caller may read and has asked for, and its ETag.
    pub fn present(&self, reader: Option<&Permit<'_>>, seen: &Seen) -> (Value, String) {
        let resource = &seen.whole;
        let readable = reader.and_then(|reader| reader.visible(resource, seen.shown().clone()));
        let mut shown = readable.unwrap_or_else(|| json!({"id": resource["id"]}));
        prune(&mut shown);
        // A hash of hidden attributes would let the caller test guesses at them. Links vary with the host name.
        let state =
            format!("{shown}{}", resource["meta"]["lastModified"]).replace(&self.records.call.base_url(), "");
        let version = format!("W/\"{:.20}\"", ashlar_keys::sha256_hex(&state));
        if let Some(meta) = shown.get_mut("meta") {
            meta["version"] = version.as_str().into();
        }
        select_attributes(&self.selection, &mut shown);
        prune(&mut shown);
        shown["schemas"] = self.records.schemas(&shown);
        (shown, version)
    }
}
