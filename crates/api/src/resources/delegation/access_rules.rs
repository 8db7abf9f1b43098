use std::sync::Arc;

use ashlar_model::AccessRule;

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
    let mut known = call.db().find_all::<AccessRule>(&[Filter::equals("user_id", user_id)]).await?;
    let taken =
        call.db().get_all::<AccessRule>(citations.iter().filter_map(|rule| rule["id"].as_str())).await?;
    let mut rules = Vec::<AccessRule>::new();
    for citation in citations {
        // Taken for every citation, so that both runs of the handler give it the same id.
        let new_id = call.new_id();
        let mut rule: AccessRule = serde_json::from_value(citation.clone())?;
        let is_whole = [&rule.service, &rule.path, &rule.method].iter().all(|part| !part.is_empty());
        let is_equal = |other: &&AccessRule| {
            (&other.service, &other.path, &other.method) == (&rule.service, &rule.path, &rule.method)
        };
        if let Some(own) = known.iter().find(|own| own.id == rule.id) {
            rule = own.clone();
        } else if !rule.id.is_empty()
            && (!is_whole || taken.iter().any(|other| other.id.eq_ignore_ascii_case(&rule.id)))
        {
            return Err(Error::not_found("access_rule", &rule.id));
        } else if !is_whole {
            let problem = "each must have an id, or a service, a path and a method";
            return Err(Error::invalid_field("application_credential.access_rules", problem));
        } else if let Some(equal) = known.iter().find(is_equal) {
            rule = equal.clone();
        } else {
            rule = AccessRule {
                id: if rule.id.is_empty() { new_id } else { rule.id },
                user_id: user_id.to_owned(),
                ..rule
            };
            known.push(rule.clone());
        }
        if rules.iter().all(|earlier| earlier.id != rule.id) {
            rules.push(rule);
        }
    }
    Ok(rules)
}
