//! List, show, create, update and delete, written once.

use ashlar_model::settings::Settings;
use ashlar_model::{Domain, ErrorKind, Project, Region, Resource, Service, User};
use ashlar_store::{ListQuery, Stored};
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use serde::de::DeserializeOwned;

use crate::body::{Given, size};
use crate::gate::Permit;
use crate::listing::{PAGING, PageSize};
use crate::prelude::*;

/// A resource of the API.
pub(crate) trait Served: Resource + DeserializeOwned {
    /// Its key in a list's body.
    const PLURAL: &'static str;
    /// As in `/v3/regions/{region_id}`. The collection's path lacks the last segment.
    const PATH: &'static str;
    const SHAPE: Shape;
    const PATCH: Shape = Self::SHAPE.partial();
    const FILTERS: &'static [Field] = &[];

    fn page_size(_: &Settings) -> PageSize {
        PageSize::default()
    }

    fn links(&self, base_url: &str) -> Value {
        json!({"self": link(base_url, collection_path::<Self>(), self.id())})
    }

    /// What a list shows of it.
    fn in_list(&self) -> std::borrow::Cow<'_, Self> {
        std::borrow::Cow::Borrowed(self)
    }

    /// The extra attributes, if the response to an update has them once more under `extra`.
    fn repeated_extra(&self) -> Option<&Object> {
        None
    }

    /// Fills in a new resource's id and defaults. This runs before the policy, so it must reveal nothing.
    fn complete(call: &Call, given: &mut Given) -> impl Future<Output = Result<()>> + Send {
        given.set("id", call.new_id());
        std::future::ready(Ok(()))
    }

    /// Adjusts a patch before it is merged and the policy is asked.
    fn revise(&self, _: &Call, _patch: &mut Given) -> Result<()> {
        Ok(())
    }

    /// The rules that a new or changed resource must meet. This runs after the policy, in the transaction.
    fn check(&self, _: &Tx, _before: Option<&Self>) -> impl Future<Output = Result<()>> + Send {
        std::future::ready(Ok(()))
    }

    fn check_delete(&self, _: &Tx) -> impl Future<Output = Result<()>> + Send {
        std::future::ready(Ok(()))
    }
}

pub(crate) fn link(base_url: &str, collection: &str, id: &str) -> String {
    const UNSAFE: &AsciiSet =
        &CONTROLS.add(b' ').add(b'"').add(b'#').add(b'%').add(b'/').add(b'<').add(b'>').add(b'?');
    let mut link = String::with_capacity(base_url.len() + collection.len() + id.len() + 1);
    link.extend([base_url, collection, "/"]);
    link.extend(utf8_percent_encode(id, UNSAFE));
    link
}

fn collection_path<R: Served>() -> &'static str {
    R::PATH.rsplit_once('/').map_or(R::PATH, |(collection, _)| collection)
}

/// The standard routes. `.handler(…)` replaces one's handler.
impl Route {
    pub fn list<R: Served + Stored>(operation: &'static str) -> Self {
        Self::new(Method::GET, collection_path::<R>(), (Kind::List, operation, R::KIND), list::<R>)
            .lists::<R>()
    }

    pub fn show<R: Served + Stored>(operation: &'static str) -> Self {
        Self::new(Method::GET, R::PATH, (Kind::Show, operation, R::KIND), show::<R>).gives(R::KIND, R::SHAPE)
    }

    pub fn create<R: Served + Written>(operation: &'static str) -> Self {
        let route =
            Self::new(Method::POST, collection_path::<R>(), (Kind::Create, operation, R::KIND), create::<R>);
        route.takes(R::KIND, R::SHAPE).gives(R::KIND, R::SHAPE)
    }

    /// A create under an id that the caller chooses. [`Served::complete`] finds it in the path.
    pub fn put<R: Served + Written>(operation: &'static str) -> Self {
        let route = Self::new(Method::PUT, R::PATH, (Kind::Create, operation, R::KIND), create::<R>);
        route.takes(R::KIND, R::SHAPE).gives(R::KIND, R::SHAPE)
    }

    pub fn update<R: Served + Written>(operation: &'static str) -> Self {
        let route = Self::new(Method::PATCH, R::PATH, (Kind::Update, operation, R::KIND), update::<R>);
        route.takes(R::KIND, R::PATCH).gives(R::KIND, R::SHAPE)
    }

    pub fn delete<R: Served + Written>(operation: &'static str) -> Self {
        Self::new(Method::DELETE, R::PATH, (Kind::Delete, operation, R::KIND), delete::<R>)
    }

    /// Documents a route that lists this resource.
    pub fn lists<R: Served>(self) -> Self {
        self.query(R::FILTERS).query(PAGING).gives_list(R::PLURAL, R::SHAPE)
    }
}

impl Call {
    /// The resource that the path's last parameter names.
    pub async fn addressed<R: Stored>(&self) -> Result<std::sync::Arc<R>> {
        self.db().require(self.request.params.last().map_or("", |(_, id)| id)).await
    }

    pub fn query_for<R: Served>(&self) -> Result<ListQuery> {
        self.list_query(R::FILTERS, R::page_size(self.settings()))
    }
}

pub(crate) async fn list<R: Served + Stored>(call: &Call) -> Result<Reply> {
    let query = call.query_for::<R>()?;
    call.ask(Ask::list()).await?.list::<R>(query, Vec::new()).await
}

pub(crate) async fn show<R: Served + Stored>(call: &Call) -> Result<Reply> {
    let stored = call.addressed::<R>().await?;
    call.ask(Ask::about(&stored)?).await?.member(&*stored)
}

pub(crate) async fn create<R: Served + Written>(call: &Call) -> Result<Reply> {
    let mut given = call.given()?;
    let new = built::<R>(call, &mut given).await?;
    let permit = call.ask(Ask::create(&new, &given)?).await?;
    insert(&permit, &new).await?;
    permit.member(&new)
}

pub(crate) async fn update<R: Served + Written>(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = call.addressed::<R>().await?;
    let new = patched(call, &*stored, &mut patch)?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?).await?;
    replace(&permit, &*stored, &new).await?;
    permit.updated(&new)
}

pub(crate) async fn delete<R: Served + Written>(call: &Call) -> Result<Reply> {
    let stored = call.addressed::<R>().await?;
    let permit = call.ask(Ask::about(&stored)?).await?;
    remove(&permit, &*stored).await
}

/// A resource with its links.
pub(crate) fn view<R: Served>(call: &Call, resource: &R) -> Result<Value> {
    let mut view = serde_json::to_value(resource)?;
    view["links"] = resource.links(&call.base_url());
    Ok(view)
}

/// The resource that a create would store.
pub(crate) async fn built<R: Served>(call: &Call, given: &mut Given) -> Result<R> {
    R::complete(call, given).await?;
    // The checks in the transaction will read what it refers to.
    for (field, lock) in [
        ("domain_id", Lock::on::<Domain> as fn(&str) -> Lock),
        ("parent_id", Lock::on::<Project>),
        ("project_id", Lock::on::<Project>),
        ("user_id", Lock::on::<User>),
        ("service_id", Lock::on::<Service>),
        ("region_id", Lock::on::<Region>),
    ] {
        given.text(field).inspect(|id| call.db().lock_shared(lock(id)));
    }
    merged(Object::new(), &given.fields)
}

/// The resource that an update would store.
pub(crate) fn patched<R: Served>(call: &Call, stored: &R, patch: &mut Given) -> Result<R> {
    stored.revise(call, patch)?;
    let Value::Object(fields) = serde_json::to_value(stored)? else {
        return Err(Error::internal("not an object"));
    };
    merged(fields, &patch.fields)
}

/// A field replaces the stored one, but `options` are set one by one, and a null removes one.
fn merged<R: Served>(mut fields: Object, patch: &Object) -> Result<R> {
    for (name, value) in patch {
        match (name.as_str(), value, fields.entry(name).or_insert(Value::Null)) {
            ("options", Value::Object(changes), stored) => {
                let mut options = stored.as_object().cloned().unwrap_or_default();
                options.extend(changes.clone());
                options.retain(|_, option| !option.is_null());
                *stored = options.into();
            }
            (_, _, stored) => *stored = value.clone(),
        }
    }
    serde_json::from_value(Value::Object(fields)).map_err(|_| {
        let mistyped =
            |(name, value): &(&String, &Value)| serde_json::from_value::<R>(json!({*name: value})).is_err();
        let name = patch.iter().find(mistyped).map_or("", |(name, _)| name);
        Error::invalid_field(&format!("{}.{name}", R::KIND), "it has the wrong type")
    })
}

pub(crate) async fn insert<R: Served + Written>(permit: &Permit<'_>, new: &R) -> Result<()> {
    let tx = permit.write()?;
    new.check(tx, None).await?;
    new.insert(tx).await.map_err(name_conflict::<R>)
}

pub(crate) async fn replace<R: Served + Written>(permit: &Permit<'_>, stored: &R, new: &R) -> Result<()> {
    if new.id() != stored.id() {
        return Err(Error::invalid_field(&format!("{}.id", R::KIND), "it cannot be changed"));
    }
    let tx = permit.write_to(stored.lock())?;
    check_growth(tx.settings(), stored, new)?;
    new.check(tx, Some(stored)).await?;
    new.update(tx, stored).await.map_err(name_conflict::<R>)
}

/// Each update can add extra attributes. What is stored beyond the limit may still change, and be disabled.
fn check_growth<R: Served>(settings: &Settings, stored: &R, new: &R) -> Result<()> {
    let body_limit = usize::try_from(settings.oslo_middleware.max_request_body_size).unwrap_or(usize::MAX);
    let (most, new_size) = (body_limit.max(1 << 20), size(&serde_json::to_value(new)?));
    if new_size <= most || new_size <= size(&serde_json::to_value(stored)?) {
        return Ok(());
    }
    Err(Error::invalid_field(
        R::KIND,
        format_args!("with its extra attributes it may have at most {most} bytes"),
    ))
}

pub(crate) async fn remove<R: Served + Written>(permit: &Permit<'_>, stored: &R) -> Result<Reply> {
    let tx = permit.write_to(stored.lock())?;
    stored.check_delete(tx).await?;
    stored.delete(tx).await?;
    Ok(permit.empty())
}

/// A 400 if a field of the body names a resource that does not exist.
pub(crate) async fn must_exist<R: Stored>(tx: &Tx, field: &str, id: Option<&str>) -> Result<()> {
    match id {
        Some(id) if tx.get::<R>(id).await?.is_none() => {
            Err(Error::invalid_field(field, format_args!("there is no such {}", R::KIND)))
        }
        _ => Ok(()),
    }
}

fn name_conflict<R: Resource>(error: Error) -> Error {
    match error.kind() {
        ErrorKind::Conflict => {
            Error::conflict(format!("Cannot store the {}. {}", R::KIND.replace('_', " "), error.message()))
        }
        _ => error,
    }
}
