//! A domain's own identity driver and LDAP options. The policy is shown the domain, and never an option.

mod options;

use std::sync::Arc;

use ashlar_model::{Domain, ErrorKind};
use ashlar_store::{DomainConfig, DomainOptions};

use crate::gate::Permit;
use crate::prelude::*;
use options::{Settable, invalid, named};

const CONFIG: Shape = Shape::open(&[
    Field::object("identity", Shape::open(&[Field::text("driver")])),
    Field::object("ldap", Shape::open(&[Field::text("url"), Field::text("password").secret()])),
]);

const COMPLIANCE: &str = "security_compliance";

pub(super) fn routes() -> Vec<Route> {
    const WHOLE: &str = "/v3/domains/{domain_id}/config";
    let operation = |kind, name| (kind, name, "domain_config");
    let mut routes = vec![
        Route::new(Method::PUT, WHOLE, operation(Kind::Create, "create_domain_config"), create)
            .takes("config", CONFIG)
            .gives("config", CONFIG),
    ];
    for (path, relation) in [
        (WHOLE, "domain_config"),
        ("/v3/domains/{domain_id}/config/{group}", "domain_config_group"),
        ("/v3/domains/{domain_id}/config/{group}/{option}", "domain_config_option"),
    ] {
        let get = Route::new(Method::GET, path, operation(Kind::Show, "get_domain_config"), show);
        let get = if path == WHOLE { get } else { get.or("get_security_compliance_domain_config") };
        routes.extend([
            get.gives("config", CONFIG).relation(relation),
            Route::new(Method::PATCH, path, operation(Kind::Update, "update_domain_config"), update)
                .takes("config", CONFIG)
                .gives("config", CONFIG),
            Route::new(Method::DELETE, path, operation(Kind::Delete, "delete_domain_config"), delete),
        ]);
    }
    for (path, relation) in [
        ("/v3/domains/config/default", "domain_config_default"),
        ("/v3/domains/config/{group}/default", "domain_config_default_group"),
        ("/v3/domains/config/{group}/{option}/default", "domain_config_default_option"),
    ] {
        let get = Route::new(Method::GET, path, operation(Kind::Show, "get_domain_config_default"), defaults);
        routes.push(get.gives("config", CONFIG).relation(relation));
    }
    routes
}

/// The group and the option that the path names.
fn part(call: &Call) -> (Option<&str>, Option<&str>) {
    let param = |name| Some(call.param(name)).filter(|value| !value.is_empty());
    (param("group"), param("option"))
}

/// `{group: {option: value}}`, or `{option: value}` if one option is asked for. None if nothing is there.
fn view(options: DomainOptions, (group, option): (Option<&str>, Option<&str>)) -> Option<Value> {
    let mut view = Value::Null;
    for ((its_group, its_option), value) in options {
        match option {
            _ if group.is_some_and(|group| group != its_group) => {}
            None => view[its_group][its_option] = value,
            Some(option) if option == its_option => view[its_option] = value,
            Some(_) => {}
        }
    }
    Some(view).filter(Value::is_object)
}

fn missing(call: &Call) -> Error {
    let (group, option) = part(call);
    let message = format!("Could not find {} in the domain's configuration.", named(group, option));
    Error::new(ErrorKind::NotFound, message)
}

async fn ask_about_domain(call: &Call) -> Result<(Permit<'_>, Arc<Domain>, Settable<'_>)> {
    let domain = call.stored::<Domain>("domain_id").await?;
    let permit = call.ask(Ask::about(&domain)?).await?;
    let (settable, (group, option)) = (Settable::new(call.settings()), part(call));
    settable.check(group, option)?;
    Ok((permit, domain, settable))
}

async fn show(call: &Call) -> Result<Reply> {
    if call.param("group") == COMPLIANCE {
        return password_rules(call).await;
    }
    let (permit, domain, settable) = ask_about_domain(call).await?;
    let options = settable.visible(&*call.db().domain_config(&domain.id).await?);
    Ok(permit.wrapped("config", view(options, part(call)).ok_or_else(|| missing(call))?))
}

/// What a dashboard needs to tell users how to choose a password.
async fn password_rules(call: &Call) -> Result<Reply> {
    let domain = call.db().get::<Domain>(call.param("domain_id")).await?;
    let permit = call.ask(Ask::about(&domain)?.operation("get_security_compliance_domain_config")).await?;
    if call.param("domain_id") != call.settings().identity.default_domain_id {
        return Err(invalid("only the default domain shows the rules for passwords"));
    }
    let rules = &call.settings().security_compliance;
    let options = [
        ("password_regex", &rules.password_regex),
        ("password_regex_description", &rules.password_regex_description),
    ];
    let options = options.map(|(name, value)| ((COMPLIANCE.to_owned(), name.to_owned()), json!(value)));
    let view = view(options.into(), part(call))
        .ok_or_else(|| invalid("only password_regex and password_regex_description can be read"))?;
    Ok(permit.wrapped("config", view))
}

async fn defaults(call: &Call) -> Result<Reply> {
    let permit = call.ask(Ask::value(Value::Null)).await?;
    let (settable, (group, option)) = (Settable::new(call.settings()), part(call));
    settable.check(group, option)?;
    let view = view(settable.defaults(call.settings()), (group, option));
    Ok(permit.wrapped("config", view.ok_or_else(|| invalid("a sensitive option is never shown"))?))
}

/// The body's options. They must all lie within the part that the path names.
fn given(call: &Call, settable: &Settable) -> Result<DomainConfig> {
    let (group, option) = part(call);
    let body = match &call.request.json["config"] {
        Value::Object(body) => body.clone(),
        Value::Null => Object::new(),
        _ => return Err(Error::invalid_field("config", "it must be an object")),
    };
    if option.or(group).is_some_and(|name| body.keys().any(|key| key != name)) {
        return Err(invalid(format_args!("the body must hold only {}", named(group, option))));
    }
    match group.filter(|_| option.is_some()) {
        Some(group) => settable.sort(&Object::from_iter([(group.to_owned(), body.into())])),
        None => settable.sort(&body),
    }
}

async fn whole(permit: &Permit<'_>, domain: &Domain, settable: &Settable<'_>) -> Result<Reply> {
    let options = settable.visible(&*permit.write()?.domain_config(&domain.id).await?);
    Ok(permit.wrapped("config", view(options, (None, None)).unwrap_or_else(|| json!({}))))
}

async fn create(call: &Call) -> Result<Reply> {
    let (permit, domain, settable) = ask_about_domain(call).await?;
    let (config, tx) = (given(call, &settable)?, permit.write()?);
    let replaces = tx.domain_config(&domain.id).await?.has(None, None);
    tx.remove_domain_options(&domain.id, None, None).await?;
    tx.set_domain_options(&domain.id, &config).await?;
    let reply = whole(&permit, &domain, &settable).await?;
    Ok(if replaces { reply.status(StatusCode::OK) } else { reply })
}

/// A group or an option that the path names must be set already.
async fn require_part(call: &Call, domain: &Domain) -> Result<()> {
    let (group, option) = part(call);
    let is_there = group.is_none() || call.db().domain_config(&domain.id).await?.has(group, option);
    if is_there { Ok(()) } else { Err(missing(call)) }
}

async fn update(call: &Call) -> Result<Reply> {
    let (permit, domain, settable) = ask_about_domain(call).await?;
    let config = given(call, &settable)?;
    require_part(call, &domain).await?;
    permit.write()?.set_domain_options(&domain.id, &config).await?;
    whole(&permit, &domain, &settable).await
}

async fn delete(call: &Call) -> Result<Reply> {
    let (permit, domain, _) = ask_about_domain(call).await?;
    require_part(call, &domain).await?;
    let (group, option) = part(call);
    permit.write()?.remove_domain_options(&domain.id, group, option).await?;
    Ok(permit.empty())
}
