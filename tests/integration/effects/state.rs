//! Tells from the rows alone which effects there have been, without the store's own records.

use std::collections::{BTreeMap, BTreeSet};

use ashlar_store::entities::*;
use sea_orm::EntityTrait;

use crate::support::*;

#[derive(Default)]
pub struct State {
    /// The rows of each domain, project, user and group, by kind and id.
    resources: BTreeMap<(&'static str, String), BTreeSet<String>>,
    /// The operations that add and remove a relation, the ids of its parts, and what else tells it apart.
    relations: BTreeSet<([String; 2], Vec<String>, String)>,
    /// Of all that can be such a part.
    ids: BTreeSet<String>,
}

async fn rows<E: EntityTrait>(app: &App, _: E) -> Vec<E::Model> {
    E::find().all(app.service.store.connection()).await.unwrap()
}

impl State {
    pub async fn of(app: &App) -> Self {
        let mut state = Self::default();
        state.read_resources(app).await;
        state.ids.extend(state.resources.keys().map(|(_, id)| id.clone()));
        state.ids.extend(rows(app, role::Entity).await.into_iter().map(|row| row.id));
        state.ids.extend(rows(app, identity_provider::Entity).await.into_iter().map(|row| row.id));
        let mut relate =
            |names: [&str; 2], ids, rest| state.relations.insert((names.map(str::to_owned), ids, rest));
        let membership = ["add_user_to_group", "remove_user_from_group"];
        for row in rows(app, user_group_membership::Entity).await {
            relate(membership, vec![row.user_id, row.group_id], String::new());
        }
        for row in rows(app, expiring_user_group_membership::Entity).await {
            relate(membership, vec![row.user_id, row.group_id, row.idp_id], String::new());
        }
        for row in rows(app, assignment::Entity).await {
            relate(
                ["create_grant", "revoke_grant"],
                vec![row.actor_id, row.target_id, row.role_id],
                row.inherited.to_string(),
            );
        }
        for row in rows(app, system_assignment::Entity).await {
            let actor = if row.r#type == "UserSystem" { "user" } else { "group" };
            let [add, remove] = ["create", "revoke"].map(|verb| format!("{verb}_system_grant_for_{actor}"));
            relate([&add, &remove], vec![row.actor_id, row.role_id], String::new());
        }
        state
    }

    async fn read_resources(&mut self, app: &App) {
        let mut main =
            |kind, id: &str, text| self.resources.insert((kind, id.to_owned()), BTreeSet::from([text]));
        for row in rows(app, project::Entity).await {
            main(if row.is_domain { "domain" } else { "project" }, &row.id, format!("{row:?}"));
        }
        for row in rows(app, user::Entity).await {
            main("user", &row.id, format!("{:?}", (&row.extra, row.enabled, &row.default_project_id)));
        }
        for row in rows(app, group::Entity).await {
            main("group", &row.id, format!("{row:?}"));
        }
        let mut parts = Vec::new();
        parts.extend(
            rows(app, project_tag::Entity).await.into_iter().map(|row| (format!("{row:?}"), row.project_id)),
        );
        parts.extend(
            rows(app, project_option::Entity)
                .await
                .into_iter()
                .map(|row| (format!("{row:?}"), row.project_id)),
        );
        parts.extend(
            rows(app, user_option::Entity).await.into_iter().map(|row| (format!("{row:?}"), row.user_id)),
        );
        parts.extend(
            rows(app, federated_user::Entity).await.into_iter().map(|row| (format!("{row:?}"), row.user_id)),
        );
        parts.extend(
            rows(app, scim_profile::Entity)
                .await
                .into_iter()
                .filter(|row| row.document != "{}")
                .map(|row| (row.document, row.id)),
        );
        let passwords = rows(app, password::Entity).await;
        for account in rows(app, local_user::Entity).await {
            let own: Vec<_> = passwords.iter().filter(|row| row.local_user_id == account.id).collect();
            parts.push((format!("{:?}", (account.name, own)), account.user_id));
        }
        for ((_, id), rows) in &mut self.resources {
            rows.extend(parts.iter().filter(|(_, owner)| owner == id).map(|(text, _)| text.clone()));
        }
    }

    /// The names of the v3 operations that lead from this state to the other.
    pub fn effects_until(&self, after: &Self) -> BTreeSet<String> {
        let mut effects = BTreeSet::new();
        for key @ (kind, _) in self.resources.keys().chain(after.resources.keys()) {
            effects.extend(match (self.resources.get(key), after.resources.get(key)) {
                (None, _) => Some(format!("create_{kind}")),
                (_, None) => Some(format!("delete_{kind}")),
                (old, new) => (old != new).then(|| format!("update_{kind}")),
            });
        }
        effects.extend(after.relations.difference(&self.relations).map(|([add, _], ..)| add.clone()));
        let removed = self.relations.difference(&after.relations);
        let outlived_by_parts = removed.filter(|(_, parts, _)| parts.iter().all(|id| after.ids.contains(id)));
        effects.extend(outlived_by_parts.map(|([_, remove], ..)| remove.clone()));
        effects
    }
}
