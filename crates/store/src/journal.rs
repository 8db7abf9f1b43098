//! The resources that a transaction adds and removes, cascades included, for audit notifications.

use ashlar_model::Result;
use sea_orm::sea_query::{Condition, Query};
use sea_orm::{EntityTrait, IdenStatic, Iterable, ModelTrait, Value};

use crate::Tx;

/// Each has a text column `id`, and the name of its resource.
const TABLES: &[&str] = &[
    "access_token",
    "application_credential",
    "credential",
    "endpoint",
    "group",
    "project",
    "region",
    "request_token",
    "role",
    "user",
];

#[derive(Clone)]
pub struct JournalEntry {
    pub resource: &'static str,
    pub id: String,
    /// Or else removed.
    pub added: bool,
}

impl Tx {
    /// Empty unless notifications are on.
    pub fn journal(&self) -> Vec<JournalEntry> {
        self.journal.lock().clone()
    }

    fn journals<E: EntityTrait>(&self) -> Option<&'static str> {
        let table = TABLES.iter().copied().find(|table| *table == E::default().table_name());
        table.filter(|_| self.settings().oslo_messaging_notifications.are_on())
    }

    pub(crate) fn journal_insert<M: ModelTrait>(&self, row: &M) {
        let Some(table) = self.journals::<M::Entity>() else { return };
        let value = |name| {
            let column = <M::Entity as EntityTrait>::Column::iter().find(|column| column.as_str() == name);
            column.map(|column| row.get(column))
        };
        if let Some(Value::String(Some(id))) = value("id") {
            let resource = if value("is_domain") == Some(true.into()) { "domain" } else { table };
            self.journal.lock().push(JournalEntry { resource, id: id.to_string(), added: true });
        }
    }

    /// Call it while the rows are still there.
    pub(crate) async fn journal_removal<E: EntityTrait>(&self, rows: &Condition) -> Result<()> {
        let Some(resource) = self.journals::<E>() else { return Ok(()) };
        let select = Query::select().column("id").from(E::default()).cond_where(rows.clone()).take();
        let ids = self.tuples::<String>(&select).await?;
        self.journal.lock().extend(ids.into_iter().map(|id| JournalEntry { resource, id, added: false }));
        Ok(())
    }
}
