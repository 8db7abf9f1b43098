use std::sync::Arc;

use ashlar_auth::{Delegation, trusts};
use ashlar_model::{Role, Trust, User};

use super::{future_expiry, lent_roles, with};
use crate::body::Given;
use crate::crud::{built, insert, link, remove, view};
use crate::prelude::*;
use crate::route::Relation;

pub(super) fn routes() -> Vec<Route> {
    let relation = |name| Relation { name, extension_params: &["trust_id"], ..Relation::default() };
    vec![
        Route::list::<Trust>("list_trusts")
            .or("list_trusts_for_trustor")
            .or("list_trusts_for_trustee")
            .handler(list)
            .relation("OS-TRUST:trusts"),
        Route::show::<Trust>("get_trust").handler(show).related(relation("OS-TRUST:trust")),
        Route::create::<Trust>("create_trust").takes("trust", NEW).handler(create),
        Route::delete::<Trust>("delete_trust").handler(delete),
        Route::new(
            Method::GET,
            "/v3/OS-TRUST/trusts/{trust_id}/roles",
            (Kind::List, "list_roles_for_trust", "trust"),
            list_roles,
        )
        .gives_list("roles", lent_roles::ROLE)
        .related(relation("OS-TRUST:trust_roles")),
        Route::new(
            Method::GET,
            "/v3/OS-TRUST/trusts/{trust_id}/roles/{role_id}",
            (Kind::Show, "get_role_for_trust", "trust"),
            show_role,
        )
        .gives("role", lent_roles::ROLE)
        .related(relation("OS-TRUST:trust_role")),
    ]
}

const TRUSTOR: Field = Field::text("trustor_user_id");
const TRUSTEE: Field = Field::text("trustee_user_id");
const PROJECT: Field = Field::text("project_id").nullable();
const EXPIRY: Field = Field::text("expires_at").nullable();
const PARENT: Field = Field::text("redelegated_trust_id").nullable();
const DEPTH: Field = Field::integer("redelegation_count", 0, i32::MAX as i64).nullable();
const NEW: Shape = Shape::open(&[
    TRUSTOR.required(),
    TRUSTEE.required(),
    Field::flag("impersonation").required(),
    PROJECT,
    EXPIRY,
    Field::integer("remaining_uses", 1, i32::MAX as i64).nullable(),
    Field::flag("allow_redelegation").nullable(),
    DEPTH,
    PARENT,
    lent_roles::ROLES,
]);

impl Served for Trust {
    const PLURAL: &'static str = "trusts";
    const PATH: &'static str = "/v3/OS-TRUST/trusts/{trust_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::text("id"),
        TRUSTOR,
        TRUSTEE,
        Field::flag("impersonation"),
        PROJECT,
        EXPIRY,
        Field::integer("remaining_uses", 0, i32::MAX as i64).nullable(),
        DEPTH,
        PARENT,
        lent_roles::SHOWN_ROLES,
    ]);
    const FILTERS: &'static [Field] = &[TRUSTOR, TRUSTEE];
}

/// As the policy sees one trust: with its roles.
async fn target(call: &Call, trust: Option<&Trust>) -> Result<Value> {
    let Some(trust) = trust else { return Ok(Value::Null) };
    Ok(with(trust, [("roles", json!(lent_roles::stored(call.db(), &trust.role_ids).await?))]))
}

async fn roles_and_links(call: &Call, trust: &Trust) -> Result<(Vec<Value>, Value)> {
    let url = link(&call.base_url(), "/v3/OS-TRUST/trusts", &trust.id) + "/roles";
    let links = json!({"self": url, "next": null, "previous": null});
    Ok((lent_roles::shown(call, &trust.role_ids).await?, links))
}

async fn shown(call: &Call, trust: &Trust) -> Result<Value> {
    let (roles, roles_links) = roles_and_links(call, trust).await?;
    Ok(with(
        trust,
        [("roles", roles.into()), ("roles_links", roles_links), ("links", trust.links(&call.base_url()))],
    ))
}

fn found(call: &Call, trust: Option<Arc<Trust>>) -> Result<Arc<Trust>> {
    trust.ok_or_else(|| Error::not_found("trust", call.param("trust_id")))
}

async fn list(call: &Call) -> Result<Reply> {
    let names = |party: Field| call.query(party.name).is_some_and(|id| !id.is_empty());
    let operation = match (names(TRUSTOR), names(TRUSTEE)) {
        (true, _) => "list_trusts_for_trustor",
        (false, true) => "list_trusts_for_trustee",
        (false, false) => "list_trusts",
    };
    let query = call.query_for::<Trust>()?;
    call.ask(Ask::list().operation(operation)).await?.list::<Trust>(query, Vec::new()).await
}

async fn show(call: &Call) -> Result<Reply> {
    let trust = found(call, trusts::usable(call.db(), call.param("trust_id")).await?)?;
    let permit = call.ask(Ask::value(target(call, Some(&trust)).await?)).await?;
    Ok(permit.wrapped("trust", shown(call, &trust).await?))
}

/// A trust that is used up can be deleted too, because its last token still lives.
async fn delete(call: &Call) -> Result<Reply> {
    let trust = call.addressed::<Trust>().await?;
    remove(&call.ask(Ask::value(target(call, Some(&trust)).await?)).await?, &*trust).await
}

async fn list_roles(call: &Call) -> Result<Reply> {
    let trust = trusts::usable(call.db(), call.param("trust_id")).await?;
    let permit = call.ask(Ask::list().parent(&target(call, trust.as_deref()).await?)?).await?;
    let (roles, links) = roles_and_links(call, &*found(call, trust)?).await?;
    Ok(permit.rows_of("roles", roles.into_iter().map(|role| (role, None)), links))
}

async fn show_role(call: &Call) -> Result<Reply> {
    let trust = trusts::usable(call.db(), call.param("trust_id")).await?;
    let role = call.db().get::<Role>(call.param("role_id")).await?;
    let parts = json!({"trust": target(call, trust.as_deref()).await?, "role": role});
    let permit = call.ask(Ask::value(parts)).await?;
    let trust = found(call, trust)?;
    let role = role.filter(|role| trust.role_ids.contains(&role.id));
    let role = role.ok_or_else(|| Error::not_found("role", call.param("role_id")))?;
    Ok(permit.wrapped("role", view(call, &*role)?))
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let mut trust: Trust = built(call, &mut given).await?;
    super::confirm_caller(call, &trust.trustor_user_id).await?;
    for not_extra in ["roles", "roles_links", "allow_redelegation", "expires_at", "deleted_at", "role_ids"] {
        trust.extra.remove(not_extra);
    }
    let parent = match &call.caller()?.context.delegation {
        Some(Delegation::Trust(parent)) => Some(&**parent),
        _ => None,
    };
    // What is wrong is told only to a caller whom the policy admits.
    let completed = complete(call, &given, parent, &mut trust).await;
    let permit = call.ask(Ask::create(&target(call, Some(&trust)).await?, &given)?).await?;
    if trust.trustor_user_id != call.caller()?.context.credentials.get().user_id {
        return Err(Error::forbidden("Only the trustor can create a trust."));
    }
    completed?;
    check_parties(call, &trust).await?;
    parent.map(|parent| trusts::check_redelegation(call.db(), parent, &trust)).transpose()?;
    trust.role_ids.iter().for_each(|id| call.db().lock_shared(Lock::on::<ashlar_model::Role>(id)));
    insert(&permit, &trust).await?;
    Ok(permit.wrapped("trust", shown(call, &trust).await?))
}

async fn complete(call: &Call, given: &Given, parent: Option<&Trust>, trust: &mut Trust) -> Result<()> {
    trust.project_id.take_if(|id| id.is_empty());
    trust.role_ids = lent_roles::named(call.db(), given.fields.get("roles")).await?;
    trust.expires_at = future_expiry(call, given, "trust")?.or(parent.and_then(|parent| parent.expires_at));
    let parent_id = parent.map(|parent| parent.id.clone());
    if trust.redelegated_trust_id.is_some() && trust.redelegated_trust_id != parent_id {
        return Err(Error::forbidden("Only a token of a trust can pass that trust on."));
    }
    trust.redelegated_trust_id = parent_id;
    let passes_on = given.fields.get("allow_redelegation") == Some(&Value::Bool(true));
    let passes_on = passes_on && trust.redelegation_count != Some(0);
    trust.redelegation_count = Some(if passes_on { depth(call, parent, trust)? } else { 0 });
    Ok(())
}

/// How many more times a new trust can be passed on.
fn depth(call: &Call, parent: Option<&Trust>, trust: &Trust) -> Result<i32> {
    let most = i32::try_from(call.settings().trust.max_redelegation_count.max(0)).unwrap_or(i32::MAX);
    let inherited = parent.map(|parent| parent.redelegation_count.unwrap_or(0).saturating_sub(1));
    match trust.redelegation_count {
        Some(asked) if asked > most => {
            Err(Error::forbidden(format!("`redelegation_count` may be at most {most}.")))
        }
        _ if trust.remaining_uses.is_some() => {
            Err(Error::invalid_field("trust.remaining_uses", "a trust that can be passed on cannot have it"))
        }
        Some(asked) if inherited.is_some_and(|inherited| inherited != asked) => {
            Err(Error::forbidden("Leave `redelegation_count` out when you pass a trust on."))
        }
        asked => Ok(asked.or(inherited).unwrap_or(most)),
    }
}

async fn check_parties(call: &Call, trust: &Trust) -> Result<()> {
    if trust.project_id.is_some() && trust.role_ids.is_empty() {
        return Err(Error::forbidden("A trust on a project needs at least one role."));
    }
    call.db().require::<User>(&trust.trustee_user_id).await?;
    let held = match &trust.project_id {
        Some(project_id) => lent_roles::held(call.db(), &trust.trustor_user_id, project_id).await?,
        None => Vec::new(),
    };
    lent_roles::first_lacking(&trust.role_ids, &held).map_or(Ok(()), |id| Err(Error::not_found("role", id)))
}
