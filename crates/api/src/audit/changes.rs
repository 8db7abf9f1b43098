//! Tells from a write's operations, and from its transaction's journal, which events it makes.

use ashlar_auth::federation::Provisioned;
use ashlar_model::{Actor, Grant, Target};
use ashlar_policy::Operation;
use ashlar_store::JournalEntry;

use crate::prelude::*;

/// A write that the policy allowed.
pub(crate) struct Admitted {
    pub operation: Operation,
    pub target: Value,
}

/// The event `identity.{resource}.{verb}`.
pub(crate) struct Change {
    pub resource: &'static str,
    pub verb: &'static str,
    pub id: Option<String>,
    /// Further members of the payload: an object, or null.
    pub details: Value,
}

impl Change {
    fn new(resource: &'static str, verb: &'static str, id: &str) -> Self {
        let resource = match resource {
            "trust" => "OS-TRUST:trust",
            "consumer" => "OS-OAUTH1:consumer",
            "access_token" => "OS-OAUTH1:access_token",
            "request_token" => "OS-OAUTH1:request_token",
            "domain_role" => "role",
            "scim_user" => "user",
            "scim_group" => "group",
            "limits" => "limit",
            "registered_limits" => "registered_limit",
            other => other,
        };
        Self { resource, verb, id: Some(id.to_owned()), details: Value::Null }
    }

    fn of_entry(entry: JournalEntry) -> Self {
        Self::new(entry.resource, if entry.added { "created" } else { "deleted" }, &entry.id)
    }

    fn of_grant(verb: &'static str, grant: Grant) -> Self {
        let actor = match grant.actor {
            Actor::User(_) => "user",
            Actor::Group(_) => "group",
        };
        let (kind, target) = match &grant.target {
            Target::Project(id) => ("project", id.as_str()),
            Target::Domain(id) => ("domain", id.as_str()),
            Target::System => ("system", "all"),
        };
        let details = json!({
            actor: grant.actor.id(), kind: target, "role": grant.role_id, "inherited_to_projects": grant.inherited,
        });
        Self { resource: "role_assignment", verb, id: None, details }
    }

    fn repeats(&self, other: &Self) -> bool {
        (self.resource, self.verb, &self.id) == (other.resource, other.verb, &other.id)
    }
}

/// What a handler's run has changed. Call it before the commit, and report the result after.
pub(crate) fn changes(call: &Call, tx: &Tx) -> Vec<Change> {
    let admitted = std::mem::take(&mut call.request.trail.lock().admitted);
    let mut direct: Vec<_> = admitted.iter().flat_map(|admitted| of_operation(call, admitted)).collect();
    // A password change has no operation.
    if call.route().checks_a_secret() && !call.param("user_id").is_empty() {
        direct.push(Change::new("user", "updated", call.param("user_id")));
    }
    let along = tx.journal().into_iter().map(Change::of_entry);
    let mut all: Vec<_> = along.filter(|change| !direct.iter().any(|other| change.repeats(other))).collect();
    all.extend(direct);
    all
}

pub(super) fn of_provisioning(done: Provisioned) -> impl Iterator<Item = Change> {
    let granted = done.granted.into_iter().map(|grant| Change::of_grant("created", grant));
    let revoked = done.revoked.into_iter().map(|grant| Change::of_grant("deleted", grant));
    done.journal.into_iter().map(Change::of_entry).chain(granted).chain(revoked)
}

fn of_operation(call: &Call, Admitted { operation, target }: &Admitted) -> Vec<Change> {
    let verb = match operation.kind {
        Kind::Create => "created",
        Kind::Delete => "deleted",
        _ => "updated",
    };
    let params = &call.request.params;
    let id = target["id"].as_str().or(params.last().map(|(_, id)| id.as_str()));
    let part = |kind: &str| {
        let in_path = || Some(call.param(&format!("{kind}_id"))).filter(|id| !id.is_empty());
        target[kind]["id"].as_str().or_else(in_path)
    };
    let own = |resource, verb| Change::new(resource, verb, id.unwrap_or_default());
    let (prefix, resource) = operation.name.split_once('_').unwrap_or_default();
    let is_domain = target["is_domain"] == true || resource == "domain";
    match (prefix, resource) {
        (_, grant) if grant == "grant" || grant.starts_with("system_grant") => {
            let mut details = json!({"inherited_to_projects": target["inherited"] == true});
            for kind in ["user", "group", "project", "domain", "role"] {
                details[kind] = part(kind).into();
            }
            details["system"] = (grant != "grant").then_some("all").into();
            vec![Change { resource: "role_assignment", verb, id: None, details }]
        }
        (_, "user_to_group" | "user_from_group") => {
            let done = if prefix == "add" { "added" } else { "removed" };
            let details = json!({"actor_id": part("user"), "actor_type": "user", "actor_operation": done});
            vec![Change { details, ..Change::new("group", "updated", part("group").unwrap_or_default()) }]
        }
        (_, "project" | "domain" | "project_tag" | "project_tags") => {
            let mut changes = Vec::from_iter((!is_domain || verb == "updated").then(|| own("project", verb)));
            changes.extend(is_domain.then(|| own("domain", verb)));
            let of_tag = if prefix == "create" { "created" } else { "deleted" };
            changes.extend(
                (resource == "project_tag").then(|| Change::new("project tag", of_tag, call.param("value"))),
            );
            changes
        }
        ("create", "limits" | "registered_limits") => {
            let ids =
                target[resource].as_array().into_iter().flatten().filter_map(|limit| limit["id"].as_str());
            ids.map(|id| Change::new(resource, verb, id)).collect()
        }
        // The journal has these.
        ("ec2", _) | (_, "access_token") => Vec::new(),
        _ => {
            // Keystone's operations begin with their verb, and Ashlar's own end with it.
            let is_verb = |word| ["create", "update", "delete"].contains(&word);
            let named = match operation.name.rsplit_once('_') {
                _ if is_verb(prefix) => resource,
                Some((resource, last)) if is_verb(last) => resource,
                _ => operation.name,
            };
            let is_plain = target["id"].is_string() && params.len() < 2;
            let params: Value = params.iter().map(|(name, value)| (*name, value.as_str())).collect();
            let details = if is_plain { Value::Null } else { json!({"params": params}) };
            vec![Change { id: id.map(str::to_owned), details, ..own(named, verb) }]
        }
    }
}
