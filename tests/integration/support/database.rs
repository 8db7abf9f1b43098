use std::collections::BTreeMap;
use std::path::Path;

use ashlar_model::settings::Settings;
use ashlar_store::Store;
use sea_orm::sea_query::{Asterisk, Expr, ExprTrait, Query};
use sea_orm::{ConnectionTrait, DbBackend, Statement};

async fn connect(url: &str) -> Store {
    let mut settings = Settings::default();
    settings.database.connection = Some(url.to_owned());
    settings.database.sqlite_synchronous = false;
    Store::connect(&settings).await.unwrap()
}

/// Makes a database with the schema, and gives its URL.
pub async fn create(folder: &Path) -> String {
    let url = match std::env::var("ASHLAR_TEST_DATABASE") {
        Err(_) => format!("sqlite:///{}", folder.join("ashlar.db").display()),
        Ok(server) => {
            let name = format!("test_{}", ashlar_model::new_id());
            let store = connect(&server).await;
            store.connection().execute_unprepared(&format!("CREATE DATABASE {name}")).await.unwrap();
            store.close().await;
            let (address, options) = server.split_once('?').unwrap_or((&server, ""));
            let host = address.split('/').take(3).collect::<Vec<_>>().join("/");
            format!("{host}/{name}?{options}")
        }
    };
    let store = connect(&url).await;
    ashlar_migrations::sync(store.connection()).await.unwrap();
    store.close().await;
    url
}

/// Every row of every table, as text.
pub async fn dump(store: &Store) -> BTreeMap<String, Vec<Vec<Option<String>>>> {
    let (db, backend) = (store.connection(), store.connection().get_database_backend());
    let (tables, text) = match backend {
        DbBackend::Sqlite => ("SELECT name FROM sqlite_master WHERE type = 'table'", "text"),
        DbBackend::Postgres => ("SELECT tablename::text FROM pg_tables WHERE schemaname = 'public'", "text"),
        _ => (
            "SELECT CAST(table_name AS char) FROM information_schema.tables WHERE table_schema = DATABASE()",
            "char",
        ),
    };
    let mut dump = BTreeMap::new();
    for table in db.query_all_raw(Statement::from_string(backend, tables)).await.unwrap() {
        let table: String = table.try_get_by_index(0).unwrap();
        let sample = Query::select().column(Asterisk).from(table.clone()).limit(1).take();
        let Some(sample) = db.query_one(&sample).await.unwrap() else { continue };
        let columns = sample.column_names();
        let as_text = columns.iter().map(|column| Expr::col(column.clone()).cast_as(text));
        let select = Query::select().exprs(as_text).from(table.clone()).take();
        let rows = db.query_all(&select).await.unwrap();
        let mut rows: Vec<Vec<_>> = rows
            .iter()
            .map(|row| (0..columns.len()).map(|index| row.try_get_by_index(index).unwrap()).collect())
            .collect();
        rows.sort();
        dump.insert(table, rows);
    }
    dump
}
