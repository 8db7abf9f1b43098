//! Groups, and who is in them.

use std::sync::Arc;

use ashlar_model::settings::Settings;
use ashlar_model::{ErrorKind, Group, Membership, User};

use super::users::{MEMBER_FILTERS, check_domain, list_in_domain, place, tidy, user_query};
use crate::body::Given;
use crate::crud::{patched, replace};
use crate::gate::Permit;
use crate::holdings;
use crate::listing::{PAGING, PageSize};
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    const MEMBER: &str = "/v3/groups/{group_id}/users/{user_id}";
    let on_group = |kind, name| (kind, name, "group");
    vec![
        Route::list::<Group>("list_groups").handler(list).relation("groups"),
        Route::show::<Group>("get_group").relation("group"),
        Route::create::<Group>("create_group"),
        Route::update::<Group>("update_group").handler(update),
        Route::delete::<Group>("delete_group"),
        Route::new(
            Method::GET,
            "/v3/groups/{group_id}/users",
            on_group(Kind::List, "list_users_in_group"),
            members,
        )
        .query(MEMBER_FILTERS)
        .query(PAGING)
        .gives_list(User::PLURAL, User::SHAPE)
        .relation("group_users"),
        Route::new(
            Method::GET,
            "/v3/users/{user_id}/groups",
            on_group(Kind::List, "list_groups_for_user"),
            memberships,
        )
        .lists::<Membership>()
        .relation("user_groups"),
        Route::new(Method::GET, MEMBER, on_group(Kind::Show, "check_user_in_group"), check)
            .status(StatusCode::NO_CONTENT)
            .relation("group_user"),
        Route::new(Method::PUT, MEMBER, on_group(Kind::Create, "add_user_to_group"), add)
            .status(StatusCode::NO_CONTENT),
        Route::new(Method::DELETE, MEMBER, on_group(Kind::Delete, "remove_user_from_group"), remove),
    ]
}

const NAME: Field = Field::name("name", 64).required();
const DESCRIPTION: Field = Field::text("description").nullable();
const IGNORED: &[&str] = &["membership_expires_at"];

impl Served for Group {
    const PLURAL: &'static str = "groups";
    const PATH: &'static str = "/v3/groups/{group_id}";
    const SHAPE: Shape = Shape::open(&[NAME, Field::id("domain_id"), DESCRIPTION]).underscores();
    const FILTERS: &'static [Field] = &[Field::id("domain_id"), Field::name("name", 255)];

    fn page_size(settings: &Settings) -> PageSize {
        User::page_size(settings)
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        tidy(given, IGNORED);
        given.fields.entry("description").or_insert("".into());
        place(call, given)
    }

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        tidy(patch, IGNORED);
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        check_domain(tx, "group", &self.domain_id, before.map(|group| &*group.domain_id)).await
    }
}

impl Served for Membership {
    const PLURAL: &'static str = Group::PLURAL;
    const PATH: &'static str = Group::PATH;
    const SHAPE: Shape = Shape::open(&[
        NAME,
        Field::id("domain_id"),
        DESCRIPTION,
        Field::text("membership_expires_at").nullable(),
    ]);
    const FILTERS: &'static [Field] = &[Field::text("name")];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { capped: false, ..Group::page_size(settings) }
    }
}

async fn list(call: &Call) -> Result<Reply> {
    list_in_domain::<Group>(call, |size| call.list_query(Group::FILTERS, size)).await
}

async fn update(call: &Call) -> Result<Reply> {
    let mut patch = call.given()?;
    let stored = call.addressed::<Group>().await?;
    let new = patched(call, &*stored, &mut patch)?;
    let holdings = holdings::of_group(call.db(), &stored.id).await?;
    let permit = call.ask(Ask::update(&*stored, &new, &patch)?.parent(&holdings)?).await?;
    replace(&permit, &*stored, &new).await?;
    permit.updated(&new)
}

async fn members(call: &Call) -> Result<Reply> {
    let group = call.addressed::<Group>().await?;
    let permit = call.ask(Ask::list().parent(&group)?).await?;
    let query = user_query(call, MEMBER_FILTERS, Membership::page_size(call.settings()))?;
    permit.list::<User>(query, vec![Filter::equals("group_id", &*group.id)]).await
}

async fn memberships(call: &Call) -> Result<Reply> {
    let user = call.addressed::<User>().await?;
    let permit = call.ask(Ask::list().parent(&user)?).await?;
    permit.list_of(call.db().memberships_of(&user.id).await?.to_vec(), &call.query_for::<Membership>()?)
}

/// Asks about the path's user and group, and then insists that both exist.
async fn ask_about_pair(call: &Call) -> Result<(Permit<'_>, Arc<User>, Arc<Group>)> {
    let (user_id, group_id) = (call.param("user_id"), call.param("group_id"));
    let (user, group) = (call.db().get::<User>(user_id).await?, call.db().get::<Group>(group_id).await?);
    let mut ask = Ask::value(json!({"user": user, "group": group}));
    if let Some(group) = group.as_ref().filter(|_| call.route().method == Method::PUT) {
        ask = ask.parent(&holdings::of_group(call.db(), &group.id).await?)?;
    }
    let permit = call.ask(ask).await?;
    let group = group.ok_or_else(|| Error::not_found("group", group_id))?;
    Ok((permit, user.ok_or_else(|| Error::not_found("user", user_id))?, group))
}

fn not_a_member(user: &User, group: &Group) -> Error {
    Error::new(ErrorKind::NotFound, format!("User {} is not in group {}.", user.id, group.id))
}

async fn check(call: &Call) -> Result<Reply> {
    let (permit, user, group) = ask_about_pair(call).await?;
    let is_member = call.db().group_ids_of(&user.id).await?.contains(&group.id);
    is_member.then(|| permit.empty()).ok_or_else(|| not_a_member(&user, &group))
}

async fn add(call: &Call) -> Result<Reply> {
    let (permit, user, group) = ask_about_pair(call).await?;
    permit.write_to(Lock::on::<User>(&user.id))?.add_member(&group, &user).await?;
    Ok(permit.empty())
}

async fn remove(call: &Call) -> Result<Reply> {
    let (permit, user, group) = ask_about_pair(call).await?;
    let was_member = permit.write_to(Lock::on::<User>(&user.id))?.remove_member(&group, &user).await?;
    was_member.then(|| permit.empty()).ok_or_else(|| not_a_member(&user, &group))
}
