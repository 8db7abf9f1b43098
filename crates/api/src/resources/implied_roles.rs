//! Rules by which one role brings another with it.

use std::sync::Arc;

use ashlar_model::{ErrorKind, Role};
use ashlar_store::RoleGraph;

use crate::gate::Permit;
use crate::prelude::*;

const RULES: &str = "/v3/roles/{prior_role_id}/implies";
const RULE: &str = "/v3/roles/{prior_role_id}/implies/{implied_role_id}";

const BRIEF: Shape = Shape::open(&[Field::text("id").required(), Field::text("name").required()]);
const PRIOR: Field = Field::object("prior_role", BRIEF).required();
const ONE: Shape = Shape::closed(&[PRIOR, Field::object("implies", BRIEF).required()]);
const MANY: Shape = Shape::closed(&[PRIOR, Field::list("implies", &Field::object("", BRIEF)).required()]);

pub(super) fn routes() -> Vec<Route> {
    let operation = |kind, name| (kind, name, "implied_role");
    vec![
        Route::new(
            Method::GET,
            "/v3/role_inferences",
            operation(Kind::List, "list_role_inference_rules"),
            list_all,
        )
        .gives_list("role_inferences", MANY)
        .relation("role_inferences"),
        Route::new(Method::GET, RULES, operation(Kind::List, "list_implied_roles"), list)
            .gives("role_inference", MANY)
            .relation("implied_roles"),
        Route::new(Method::GET, RULE, operation(Kind::Show, "get_implied_role"), show)
            .gives("role_inference", ONE)
            .relation("implied_role"),
        Route::new(Method::HEAD, RULE, operation(Kind::Show, "check_implied_role"), check)
            .status(StatusCode::NO_CONTENT),
        Route::new(Method::PUT, RULE, operation(Kind::Create, "create_implied_role"), create)
            .gives("role_inference", ONE),
        Route::new(Method::DELETE, RULE, operation(Kind::Delete, "delete_implied_role"), delete),
    ]
}

fn brief(role: &Role, base_url: &str) -> Value {
    json!({"id": role.id, "name": role.name, "links": role.links(base_url)})
}

fn own_link(call: &Call) -> Value {
    json!({"self": call.base_url() + call.request.envelope.path()})
}

/// The rules of one prior role that are in the caller's reach. Each is judged as a show of it would be.
fn inference(permit: &Permit<'_>, graph: &RoleGraph, prior: &Role, base_url: &str) -> Option<Value> {
    let view = |implied: Option<&Role>| {
        let implies = Vec::from_iter(implied.map(|implied| brief(implied, base_url)));
        let view = json!({"prior_role": brief(prior, base_url), "implies": implies});
        permit.visible(&json!({"prior_role": prior, "implied_role": implied}), view)
    };
    let merged =
        graph.implied_by(&prior.id).filter_map(|implied| view(Some(implied))).reduce(|mut all, rule| {
            if let (Some(Value::Array(all)), Value::Array(more)) = (all.get_mut("implies"), &rule["implies"])
            {
                all.extend(more.iter().cloned());
            }
            all
        });
    merged.or_else(|| view(None))
}

async fn list_all(call: &Call) -> Result<Reply> {
    let permit = call.ask(Ask::list()).await?;
    let (graph, base_url) = (call.db().role_graph().await?, call.base_url());
    let priors = graph.implications.keys().filter_map(|id| graph.roles.get(id));
    let inferences = priors.filter_map(|prior| inference(&permit, &graph, prior, &base_url));
    let inferences = inferences.filter(|inference| inference["implies"] != json!([]));
    Ok(permit.document(json!({"role_inferences": inferences.collect::<Value>()})))
}

async fn list(call: &Call) -> Result<Reply> {
    let prior = call.stored::<Role>("prior_role_id").await?;
    let permit = call.ask(Ask::list().parent(&prior)?).await?;
    let inference = inference(&permit, &*call.db().role_graph().await?, &prior, &call.base_url());
    Ok(permit
        .document(json!({"role_inference": inference.unwrap_or_else(|| json!({})), "links": own_link(call)})))
}

/// The two roles of the path, once the policy has admitted the caller.
struct Rule<'c> {
    call: &'c Call,
    permit: Permit<'c>,
    prior: Arc<Role>,
    implied: Arc<Role>,
}

impl<'c> Rule<'c> {
    async fn admitted(call: &'c Call) -> Result<Self> {
        let (prior_id, implied_id) = (call.param("prior_role_id"), call.param("implied_role_id"));
        let (prior, implied) =
            (call.db().get::<Role>(prior_id).await?, call.db().get::<Role>(implied_id).await?);
        let permit = call.ask(Ask::value(json!({"prior_role": prior, "implied_role": implied}))).await?;
        let prior = prior.ok_or_else(|| Error::not_found("role", prior_id))?;
        Ok(Self {
            call,
            permit,
            prior,
            implied: implied.ok_or_else(|| Error::not_found("role", implied_id))?,
        })
    }

    async fn existing(call: &'c Call) -> Result<Self> {
        let rule = Self::admitted(call).await?;
        let graph = call.db().role_graph().await?;
        let exists = graph.implied_by(&rule.prior.id).any(|role| role.id == rule.implied.id);
        if exists { Ok(rule) } else { Err(rule.missing()) }
    }

    fn missing(&self) -> Error {
        Error::new(
            ErrorKind::NotFound,
            format!("The role {} does not imply {}.", self.prior.id, self.implied.id),
        )
    }

    fn reply(&self) -> Result<Reply> {
        self.permit.require("*")?;
        let base_url = self.call.base_url();
        let rule =
            json!({"prior_role": brief(&self.prior, &base_url), "implies": brief(&self.implied, &base_url)});
        Ok(self.permit.document(json!({"role_inference": rule, "links": own_link(self.call)})))
    }
}

async fn show(call: &Call) -> Result<Reply> {
    Rule::existing(call).await?.reply()
}

async fn check(call: &Call) -> Result<Reply> {
    Ok(Rule::existing(call).await?.permit.empty())
}

async fn create(call: &Call) -> Result<Reply> {
    let rule = Rule::admitted(call).await?;
    let Rule { prior, implied, .. } = &rule;
    // Policies compare the names of roles without regard to case.
    let prohibited = &call.settings().assignment.prohibited_implied_role;
    if prohibited.iter().any(|name| name.to_lowercase() == implied.name.to_lowercase()) {
        return Err(Error::forbidden(format!("No role may imply the role {}.", implied.name)));
    }
    if prior.domain_id.is_none() && implied.domain_id.is_some() {
        return Err(Error::forbidden("A global role cannot imply a domain's role."));
    }
    if !rule.permit.write()?.add_implication(&prior.id, &implied.id).await? {
        return Err(Error::conflict(format!("The role {} already implies {}.", prior.id, implied.id)));
    }
    rule.reply()
}

async fn delete(call: &Call) -> Result<Reply> {
    let rule = Rule::admitted(call).await?;
    let removed = rule.permit.write()?.remove_implication(&rule.prior.id, &rule.implied.id).await?;
    if removed { Ok(rule.permit.empty()) } else { Err(rule.missing()) }
}
