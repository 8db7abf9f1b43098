use ashlar_model::settings::Settings;
use ashlar_model::{Domain, Project, is_url_safe};

use super::project_tags::{self, TAGS};
use crate::body::Given;
use crate::crud::{self, must_exist};
use crate::immutable::{self, OPTIONS};
use crate::listing::PageSize;
use crate::prelude::*;
use crate::shape::Form;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::list::<Project>("list_projects")
            .handler(list)
            .query(project_tags::FILTERS)
            .relation("projects"),
        Route::create::<Project>("create_project"),
        Route::update::<Project>("update_project"),
        Route::delete::<Project>("delete_project").handler(delete),
    ]
}

pub(super) const NAME: Field = Field::name("name", 64);
pub(super) const ENABLED: Field = Field::new("enabled", Form::LooseFlag);
const DESCRIPTION: Field = Field::text("description").nullable();

impl Served for Project {
    const PLURAL: &'static str = "projects";
    const PATH: &'static str = "/v3/projects/{project_id}";
    const SHAPE: Shape = Shape::open(&[
        NAME.required(),
        DESCRIPTION,
        ENABLED,
        TAGS,
        OPTIONS,
        Field::id("domain_id").nullable(),
        Field::id("parent_id").nullable(),
        Field::new("is_domain", Form::LooseFlag),
    ])
    .underscores();
    const PATCH: Shape = Shape::open(&[NAME, DESCRIPTION, ENABLED, TAGS, OPTIONS]);
    const FILTERS: &'static [Field] = &[
        NAME,
        Field::id("domain_id"),
        Field::text("parent_id"),
        Field::flag("enabled"),
        Field::flag("is_domain"),
    ];

    fn page_size(settings: &Settings) -> PageSize {
        PageSize { configured: settings.resource.list_limit, capped: true }
    }

    fn repeated_extra(&self) -> Option<&Object> {
        Some(&self.extra)
    }

    async fn complete(call: &Call, given: &mut Given) -> Result<()> {
        given.set("id", call.new_id());
        if given.fields.get("is_domain") != Some(&true.into()) {
            given.default("domain_id", call.default_domain_id()?);
        }
        given.default("parent_id", given.text("domain_id").map(str::to_owned));
        fill_defaults(given);
        Ok(())
    }

    fn revise(&self, _: &Call, patch: &mut Given) -> Result<()> {
        trim_name(patch, &self.name);
        Ok(())
    }

    async fn check(&self, tx: &Tx, before: Option<&Self>) -> Result<()> {
        match before {
            Some(before) => check_change(tx, before, self).await?,
            None => check_place(tx, self).await?,
        }
        if self.is_domain {
            return Domain::from(self.clone()).check(tx, before.cloned().map(Domain::from).as_ref()).await;
        }
        if before.is_some_and(|before| before.name == self.name) {
            return Ok(());
        }
        check_name("project.name", &self.name, &tx.settings().resource.project_name_url_safe)
    }

    async fn check_delete(&self, tx: &Tx) -> Result<()> {
        immutable::check_delete(self)?;
        match tx.find::<Self>(vec![Filter::equals("parent_id", &*self.id)]).await? {
            Some(_) => Err(Error::forbidden("The project has projects below it. Delete those first.")),
            None => Ok(()),
        }
    }
}

pub(super) fn fill_defaults(given: &mut Given) {
    trim_name(given, "");
    given.default("enabled", true);
    given.fields.entry("description").or_insert_with(|| "".into());
}

pub(super) fn trim_name(given: &mut Given, stored: &str) {
    if let Some(name) = given.text("name").filter(|name| *name != stored) {
        given.set("name", name.trim().to_owned());
    }
}

/// `url_safe` is the value of the option for this kind of name.
pub(super) fn check_name(field: &str, name: &str, url_safe: &str) -> Result<()> {
    if url_safe == "off" || is_url_safe(name) {
        return Ok(());
    }
    Err(Error::invalid_field(field, "it must have none of the characters :/?#[]@!$&'()*+,;="))
}

async fn check_place(tx: &Tx, new: &Project) -> Result<()> {
    let wrong_parent = |problem| Err(Error::invalid_field("project.parent_id", problem));
    if new.is_domain {
        return if new.parent_id.is_some() {
            wrong_parent("a domain has neither a parent nor a domain")
        } else {
            Ok(())
        };
    }
    must_exist::<Domain>(tx, "project.domain_id", new.domain_id.as_deref()).await?;
    must_exist::<Project>(tx, "project.parent_id", new.parent_id.as_deref()).await?;
    let ancestors = tx.ancestors(new).await?;
    if ancestors.last().map(|domain| &domain.id) != new.domain_id.as_ref() {
        return wrong_parent("the parent is in another domain");
    }
    if ancestors.iter().any(|ancestor| !ancestor.enabled) {
        return wrong_parent("the domain or a project above is disabled");
    }
    let settings = tx.settings();
    let of_model = if settings.unified_limit.enforcement_model == "flat" { i64::MAX } else { 2 };
    let most = settings.default.max_project_tree_depth.min(of_model);
    if ancestors.len() as i64 > most {
        return Err(Error::forbidden(format!("Projects nest at most {most} deep below a domain.")));
    }
    Ok(())
}

async fn check_change(tx: &Tx, before: &Project, after: &Project) -> Result<()> {
    if after.domain_id != before.domain_id {
        return Err(Error::invalid_field("project.domain_id", "it cannot be changed"));
    }
    immutable::check_change(before, after)?;
    if after.parent_id != before.parent_id {
        return Err(Error::forbidden("A project cannot move to another parent."));
    }
    if after.is_domain != before.is_domain {
        return Err(Error::invalid_field("project.is_domain", "it cannot be changed"));
    }
    match (before.enabled, after.enabled) {
        (false, true) if tx.ancestors(after).await?.iter().any(|above| !above.enabled) => {
            Err(Error::forbidden("The domain or a project above is disabled. Enable that first."))
        }
        (true, false) if !after.is_domain && tx.has_enabled_below(&after.id).await? => {
            Err(Error::forbidden("A project below is enabled. Disable that first."))
        }
        _ => Ok(()),
    }
}

async fn list(call: &Call) -> Result<Reply> {
    let mut query = call.query_for::<Project>()?;
    query.filters.extend(project_tags::filters(call)?);
    let no_domains = call.query("is_domain").is_none().then(|| Filter::equals("is_domain", false));
    call.ask(Ask::list()).await?.list::<Project>(query, Vec::from_iter(no_domains)).await
}

async fn delete(call: &Call) -> Result<Reply> {
    let stored = call.addressed::<Project>().await?;
    let permit = call.ask(Ask::about(&stored)?).await?;
    match stored.is_domain {
        true => crud::remove(&permit, &Domain::from(Project::clone(&stored))).await,
        false => crud::remove(&permit, &*stored).await,
    }
}
