use ashlar_model::Role;
use ashlar_model::settings::Settings;

use crate::listing::PageSize;
use crate::prelude::*;
use crate::{crud, immutable};

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Role>("list_roles").or("list_domain_roles").handler(list).relation("roles"),
        Route::show::<Role>("get_role").or("get_domain_role").handler(show).relation("role"),
        Route::create::<Role>("create_role").or("create_domain_role").handler(create),
        Route::update::<Role>("update_role").or("update_domain_role").handler(update),
        Route::delete::<Role>("delete_role").or("delete_domain_role").handler(delete),
    ]
}

impl Served for Role {
    const PLURAL: &'static str = "roles";
    const PATH: &'static str = "/v3/roles/{role_id}";
    const SHAPE: Shape = Shape::open(&[
        Field::name("name", 255).required(),
        Field::text("description").range(0, 255).nullable(),
        Field::id("domain_id").nullable(),
        immutable::OPTIONS,
    ])
    .underscores();
    const FILTERS: &'static [Field] = &[Field::name("name", 255), Field::id("domain_id")];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.role.list_limit, capped: false }
    }

    async fn check(&self, _: &Tx, before: Option<&Self>) -> Result<()> {
        let Some(before) = before else { return Ok(()) };
        immutable::check_change(before, self)?;
        if before.domain_id != self.domain_id {
            return Err(Error::invalid_field("role.domain_id", "it cannot be changed"));
        }
        Ok(())
    }

    async fn check_delete(&self, _: &Tx) -> Result<()> {
        immutable::check_delete(self)
    }
}

/// A domain's own roles have operations of their own.
fn routed(ask: Ask, role: &Role, domain_operation: &'static str) -> Ask {
    if role.domain_id.is_some() { ask.operation(domain_operation) } else { ask }
}

async fn list(call: &Call) -> Result<Reply> {
    let query = call.query_for::<Role>()?;
    let (ask, within) = match call.query("domain_id") {
        Some(_) => (Ask::list().operation("list_domain_roles"), Vec::new()),
        None => (Ask::list(), vec![Filter::equals("domain_id", Value::Null)]),
    };
    call.ask(ask).await?.list::<Role>(query, within).await
}

async fn show(call: &Call) -> Result<Reply> {
    let role = call.addressed::<Role>().await?;
    call.ask(routed(Ask::about(&role)?, &role, "get_domain_role")).await?.member(&*role)
}

async fn create(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let role = crud::built::<Role>(call, &mut given).await?;
    let permit = call.ask(routed(Ask::create(&role, &given)?, &role, "create_domain_role")).await?;
    crud::insert(&permit, &role).await?;
    permit.member(&role)
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let role = call.addressed::<Role>().await?;
    let new = crud::patched(call, &*role, &mut patch)?;
    let permit = call.ask(routed(Ask::update(&*role, &new, &patch)?, &role, "update_domain_role")).await?;
    crud::replace(&permit, &*role, &new).await?;
    permit.member(&new)
}

async fn delete(call: &Call) -> Result<Reply> {
    let role = call.addressed::<Role>().await?;
    let permit = call.ask(routed(Ask::about(&role)?, &role, "delete_domain_role")).await?;
    crud::remove(&permit, &*role).await
}
