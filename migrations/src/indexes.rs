//! Indexes that Keystone's schema lacks, without which some lookups read a whole table.
//!
//! They change Keystone's own tables, so they are added only on request.

use sea_orm::{ConnectionTrait, DatabaseConnection, DbBackend, DbErr};

use crate::{contains, first_column};

struct Index {
    table: &'static str,
    columns: &'static [&'static str],
    /// MySQL indexes every foreign key by itself.
    is_foreign_key: bool,
}

const INDEXES: [Index; 8] = [
    Index { table: "application_credential", columns: &["id"], is_foreign_key: false },
    Index { table: "assignment", columns: &["target_id", "type", "actor_id"], is_foreign_key: false },
    Index { table: "credential", columns: &["user_id"], is_foreign_key: false },
    Index { table: "federated_user", columns: &["user_id"], is_foreign_key: true },
    Index { table: "password", columns: &["local_user_id"], is_foreign_key: true },
    Index { table: "project", columns: &["parent_id"], is_foreign_key: true },
    Index { table: "trust", columns: &["redelegated_trust_id"], is_foreign_key: false },
    Index { table: "trust", columns: &["trustee_user_id"], is_foreign_key: false },
];

impl Index {
    fn name(&self) -> String {
        format!("ashlar_ix_{}_{}", self.table, self.columns[0])
    }

    /// The servers go on taking writes while these run.
    fn statements(&self, backend: DbBackend) -> Vec<String> {
        let (name, table, columns) = (self.name(), self.table, self.columns.join(", "));
        match backend {
            // An interrupted build leaves an index that is not valid.
            DbBackend::Postgres => vec![
                format!("DROP INDEX CONCURRENTLY IF EXISTS {name}"),
                format!(r#"CREATE INDEX CONCURRENTLY {name} ON "{table}" ({columns})"#),
            ],
            _ => vec![format!("CREATE INDEX {name} ON `{table}` ({columns})")],
        }
    }
}

async fn missing(db: &DatabaseConnection) -> Result<Vec<&'static Index>, DbErr> {
    let backend = db.get_database_backend();
    let sql = match backend {
        DbBackend::Postgres => {
            "SELECT relname::text FROM pg_index JOIN pg_class ON oid = indexrelid \
             WHERE indisvalid AND pg_table_is_visible(oid)"
        }
        DbBackend::MySql => {
            "SELECT CAST(index_name AS CHAR) FROM information_schema.statistics WHERE table_schema = DATABASE()"
        }
        _ => "SELECT name FROM sqlite_master WHERE type = 'index'",
    };
    let present = first_column(db, sql).await?;
    let needed = INDEXES.iter().filter(|index| !(index.is_foreign_key && backend == DbBackend::MySql));
    Ok(needed.filter(|index| !contains(&present, &index.name())).collect())
}

/// The names of those that [`add_indexes`] would create.
pub async fn missing_indexes(db: &DatabaseConnection) -> Result<Vec<String>, DbErr> {
    Ok(missing(db).await?.into_iter().map(Index::name).collect())
}

/// Gives the names of those that it created.
pub async fn add_indexes(db: &DatabaseConnection) -> Result<Vec<String>, DbErr> {
    let indexes = missing(db).await?;
    for statement in indexes.iter().flat_map(|index| index.statements(db.get_database_backend())) {
        db.execute_unprepared(&statement).await?;
    }
    Ok(indexes.into_iter().map(Index::name).collect())
}
