use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use ashlar_model::AccessRule;
use serde::Deserialize;

use super::{ask_about_owned, ask_under_user, user_link, with};
use crate::crud::remove;
use crate::gate::Permit;
use crate::prelude::*;
use crate::shape::Pattern;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<AccessRule>("list_access_rules").handler(list).relation("access_rules"),
        Route::show::<AccessRule>("get_access_rule").handler(show).relation("access_rule"),
        Route::delete::<AccessRule>("delete_access_rule").handler(delete),
    ]
}

const ABSOLUTE: Pattern =
    Pattern { regex: "^/", demand: "begin with a slash", test: |path| path.starts_with('/') };

impl Served for AccessRule {
    const PLURAL: &'static str = "access_rules";
    const PATH: &'static str = "/v3/users/{user_id}/access_rules/{access_rule_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::id("id"),
        Field::id("service"),
        Field::matching("path", ABSOLUTE).range(1, 128),
        Field::one_of("method", &["DELETE", "GET", "HEAD", "PATCH", "POST", "PUT"]),
    ]);
    const FILTERS: &'static [Field] = &[Field::text("service"), Field::text("path"), Field::text("method")];

    fn links(&self, base_url: &str) -> Value {
        json!({"self": user_link(base_url, &self.user_id, "/access_rules", &self.id)})
    }
}

async fn list(call: &Call) -> Result<Reply> {
    let (query, own) = (call.query_for::<AccessRule>()?, Filter::equals("user_id", call.param("user_id")));
    ask_under_user(call, Ask::list()).await?.list::<AccessRule>(query, vec![own]).await
}

async fn addressed(call: &Call) -> Result<(Permit<'_>, Arc<AccessRule>)> {
    let rule = call.db().get::<AccessRule>(call.param("access_rule_id")).await?;
    let rule = rule.filter(|rule| rule.user_id == call.param("user_id"));
    ask_about_owned(call, "access_rule", rule, |rule| with(rule, [("user_id", json!(rule.user_id))])).await
}

async fn show(call: &Call) -> Result<Reply> {
    let (permit, rule) = addressed(call).await?;
    permit.member(&*rule)
}

async fn delete(call: &Call) -> Result<Reply> {
    let (permit, rule) = addressed(call).await?;
    remove(&permit, &*rule).await
}

/// The rules that a new application credential cites by id or spells out. The user's equal ones are reused.
pub(super) async fn cited(call: &Call, user_id: &str, citations: Option<&Value>) -> Result<Vec<AccessRule>> {
    let Some(citations) = citations.and_then(Value::as_array) else { return Ok(Vec::new()) };
    let citations = citations.iter().map(AccessRule::deserialize).collect::<Result<Vec<_>, _>>()?;
    let ids: Vec<_> = citations.iter().map(|rule| rule.id.as_str()).filter(|id| !id.is_empty()).collect();
    let stored = call.db().get_all::<AccessRule>(ids).await?;
    let taken: HashSet<_> = stored.iter().map(|rule| rule.id.to_ascii_lowercase()).collect();
    let own = stored.into_iter().filter(|rule| rule.user_id == user_id);
    let mut by_id: HashMap<_, _> = own.map(|rule| (rule.id.clone(), rule)).collect();
    let content = |rule: &AccessRule| [&rule.service, &rule.path, &rule.method].map(String::clone);
    let similar = call.db().access_rules_like(user_id, &citations).await?;
    let mut by_content: HashMap<_, _> = similar.into_iter().map(|rule| (content(&rule), rule)).collect();
    let (mut rules, mut cited_ids) = (Vec::new(), HashSet::new());
    for mut rule in citations {
        // Taken for every citation, so that both runs of the handler give it the same id.
        let new_id = call.new_id();
        let is_whole = [&rule.service, &rule.path, &rule.method].iter().all(|part| !part.is_empty());
        if let Some(own) = by_id.get(&rule.id) {
            rule = own.clone();
        } else if !rule.id.is_empty() && (!is_whole || taken.contains(&rule.id.to_ascii_lowercase())) {
            return Err(Error::not_found("access_rule", &rule.id));
        } else if !is_whole {
            let problem = "each must have an id, or a service, a path and a method";
            return Err(Error::invalid_field("application_credential.access_rules", problem));
        } else if let Some(equal) = by_content.get(&content(&rule)) {
            rule = equal.clone();
        } else {
            rule = AccessRule {
                id: if rule.id.is_empty() { new_id } else { rule.id },
                user_id: user_id.to_owned(),
                ..rule
            };
            by_id.insert(rule.id.clone(), rule.clone());
            by_content.insert(content(&rule), rule.clone());
        }
        if cited_ids.insert(rule.id.clone()) {
            rules.push(rule);
        }
    }
    Ok(rules)
}
