//! Projects and domains, which share their tables.

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use ashlar_model::filter::Comparison;
use ashlar_model::{Domain, Object, Project, Result, RevocationEvent};
use sea_orm::sea_query::{Expr, ExprTrait};
use sea_orm::{ColumnTrait, EntityTrait, QueryFilter, QueryOrder, QuerySelect, QueryTrait};

use crate::entities::project::{Column, Entity, Model};
use crate::entities::{
    assignment, limit, project_endpoint, project_endpoint_group, project_option, project_tag, user,
};
use crate::listing::{flag, related, text, text_or};
use crate::{Db, Rows, Stored, Tx, Written, json, options};

/// The hidden row that domains name as their domain, so that their names are unique too.
const ROOT: &str = "<<keystone.domain.root>>";

impl Stored for Project {
    type Table = Entity;
    const ID: Column = Column::Id;

    async fn load(db: &Db, rows: Rows) -> Result<Vec<Self>> {
        complete(db, db.all(rows.of::<Self>().filter(Column::Id.ne(ROOT))).await?).await
    }

    async fn with_ids(db: &Db, ids: &[&str]) -> Result<Vec<Self>> {
        let select = Rows::all().of::<Self>().filter(Column::Id.ne(ROOT));
        complete(db, db.all_among(|all| &all.projects, select, Column::Id, ids).await?).await
    }

    fn condition(comparison: &Comparison) -> Option<Expr> {
        match comparison.attribute.as_str() {
            "id" => text(Column::Id, comparison),
            "name" => text(Column::Name, comparison),
            "domain_id" => text_or(ROOT, Column::DomainId, comparison),
            "parent_id" => text(Column::ParentId, comparison),
            "enabled" => flag(Column::Enabled, comparison),
            "is_domain" => flag(Column::IsDomain, comparison),
            "tags" => related(
                Column::Id,
                project_tag::Column::ProjectId,
                text(project_tag::Column::Name, comparison),
            ),
            "endpoint_id" => {
                use project_endpoint::Column::{EndpointId, ProjectId};
                related(Column::Id, ProjectId, text(EndpointId, comparison))
            }
            "endpoint_group_id" => {
                use project_endpoint_group::Column::{EndpointGroupId, ProjectId};
                related(Column::Id, ProjectId, text(EndpointGroupId, comparison))
            }
            _ => None,
        }
    }
}

/// Adds the options and the tags.
async fn complete(db: &Db, rows: Vec<Model>) -> Result<Vec<Project>> {
    if rows.is_empty() {
        return Ok(Vec::new());
    }
    let ids: Vec<_> = rows.iter().map(|row| row.id.as_str()).collect();
    let mut options = HashMap::<_, Object>::new();
    let (select, owner) = (project_option::Entity::find(), project_option::Column::ProjectId);
    for row in db.all_among(|all| &all.project_options, select, owner, &ids).await? {
        let option = options::PROJECT.decode(&row.option_id, row.option_value.as_deref());
        options.entry(row.project_id).or_default().extend(option);
    }
    let mut tags = HashMap::<_, Vec<_>>::new();
    let select = project_tag::Entity::find().order_by_asc(project_tag::Column::Name);
    for tag in db.all_among(|all| &all.project_tags, select, project_tag::Column::ProjectId, &ids).await? {
        tags.entry(tag.project_id).or_default().push(tag.name);
    }
    let own = ["name", "domain_id", "description", "enabled", "parent_id", "is_domain", "tags", "options"];
    let project = |row: Model| Project {
        tags: tags.remove(&row.id).unwrap_or_default(),
        options: options.remove(&row.id).unwrap_or_default(),
        extra: json::extra(row.extra.as_deref(), &own),
        id: row.id,
        name: row.name,
        domain_id: Some(row.domain_id).filter(|id| id != ROOT),
        description: row.description,
        enabled: row.enabled.unwrap_or(false),
        parent_id: row.parent_id,
        is_domain: row.is_domain,
    };
    Ok(rows.into_iter().map(project).collect())
}

impl Stored for Domain {
    type Table = Entity;
    const ID: Column = Column::Id;

    async fn load(db: &Db, rows: Rows) -> Result<Vec<Self>> {
        // Naming the root lets the index on domain and name serve.
        let condition = rows.condition.add(Column::IsDomain.eq(true)).add(Column::DomainId.eq(ROOT));
        Ok(Project::load(db, Rows { condition, ..rows }).await?.into_iter().map(Self::from).collect())
    }

    fn condition(comparison: &Comparison) -> Option<Expr> {
        Project::condition(comparison)
    }
}

impl Db {
    /// The projects above this one, nearest first. The last is its domain.
    pub async fn ancestors(&self, project: &Project) -> Result<Vec<Arc<Project>>> {
        let mut ancestors: Vec<Arc<Project>> = Vec::new();
        let mut next = project.parent_id.clone().or_else(|| project.domain_id.clone());
        while let Some(id) = next.filter(|id| ancestors.iter().all(|seen| seen.id != *id)) {
            let Some(parent) = self.get::<Project>(&id).await? else { break };
            next = parent.parent_id.clone().or_else(|| parent.domain_id.clone());
            ancestors.push(parent);
        }
        Ok(ancestors)
    }

    /// The projects below a project or a domain, parents before their children.
    pub async fn subtree(&self, id: &str) -> Result<Vec<Project>> {
        let (mut subtree, mut seen) = (Vec::new(), HashSet::from([id.to_owned()]));
        let mut parent_ids = vec![id.to_owned()];
        while !parent_ids.is_empty() {
            let mut level = Vec::new();
            for batch in parent_ids.chunks(1000) {
                let mut children =
                    Rows::matching(Column::ParentId.is_in(batch)).of::<Project>().select_only();
                children = children.column(Column::Id);
                level.extend(self.tuples::<String>(&children.into_query()).await?);
            }
            level.retain(|id| seen.insert(id.clone()));
            subtree
                .extend(self.get_all::<Project>(level.iter().map(String::as_str).collect::<Vec<_>>()).await?);
            parent_ids = level;
        }
        Ok(subtree)
    }
}

fn row(project: &Project) -> Result<Model> {
    let Project { id, name, domain_id, description, enabled, parent_id, is_domain, extra, .. } =
        project.clone();
    let (domain_id, extra) = (domain_id.unwrap_or_else(|| ROOT.to_owned()), Some(json::encode(&extra)?));
    Ok(Model { id, name, extra, description, enabled: Some(enabled), domain_id, parent_id, is_domain })
}

async fn save_tags_and_options(tx: &Tx, before: &Project, after: &Project) -> Result<()> {
    if before.tags != after.tags {
        tx.remove::<project_tag::Entity>(project_tag::Column::ProjectId.eq(&after.id)).await?;
        for name in &after.tags {
            tx.insert(project_tag::Model { project_id: after.id.clone(), name: name.clone() }).await?;
        }
    }
    options::PROJECT.save(tx, &after.id, &before.options, &after.options).await
}

impl Written for Project {
    async fn insert(&self, tx: &Tx) -> Result<()> {
        let tx = tx.about(&self.id);
        tx.insert(row(self)?).await?;
        save_tags_and_options(&tx, &Self::default(), self).await
    }

    async fn update(&self, tx: &Tx, before: &Self) -> Result<()> {
        let tx = tx.about(&self.id);
        tx.replace(row(self)?).await?;
        save_tags_and_options(&tx, before, self).await
    }

    async fn delete(&self, tx: &Tx) -> Result<()> {
        let id = &self.id;
        tx.delete_delegations_on(id).await?;
        tx.remove::<assignment::Entity>(assignment::Column::TargetId.eq(id)).await?;
        tx.remove::<project_endpoint::Entity>(project_endpoint::Column::ProjectId.eq(id)).await?;
        tx.remove::<project_endpoint_group::Entity>(project_endpoint_group::Column::ProjectId.eq(id)).await?;
        tx.remove::<limit::Entity>(limit::Column::ProjectId.eq(id).or(limit::Column::DomainId.eq(id)))
            .await?;
        // Even an update of no rows would drop every cached user.
        let at_home = user::Column::DefaultProjectId.eq(id);
        if tx.one(user::Entity::find().filter(at_home.clone()).limit(1)).await?.is_some() {
            tx.set::<user::Entity>(at_home, [(user::Column::DefaultProjectId, None::<String>.into())])
                .await?;
        }
        tx.revoke(RevocationEvent { project_id: Some(id.clone()), ..RevocationEvent::default() }).await?;
        let tx = tx.about(id);
        tx.remove::<project_tag::Entity>(project_tag::Column::ProjectId.eq(id)).await?;
        tx.remove::<project_option::Entity>(project_option::Column::ProjectId.eq(id)).await?;
        tx.remove::<Entity>(Column::Id.eq(id)).await.map(drop)
    }
}
