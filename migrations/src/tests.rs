//! On SQLite. `tests/conformance/test_schema.py` compares all three databases with Keystone's own.

use sea_orm::{ConnectionTrait, Database, DatabaseConnection};
use tempfile::TempDir;

use super::*;

async fn connect(folder: &TempDir) -> DatabaseConnection {
    Database::connect(format!("sqlite://{}/ashlar.db?mode=rwc", folder.path().display())).await.unwrap()
}

async fn check_at(db: &DatabaseConnection, revisions: &[&str]) -> Result<(), String> {
    db.execute_unprepared("DELETE FROM alembic_version").await.unwrap();
    for revision in revisions {
        db.execute_unprepared(&format!("INSERT INTO alembic_version VALUES ('{revision}')")).await.unwrap();
    }
    check(db).await.map_err(|error| error.to_string())
}

#[tokio::test]
async fn nodes_that_start_together_create_one_schema() {
    let folder = TempDir::new().unwrap();
    let (first, second) = (connect(&folder).await, connect(&folder).await);
    tokio::try_join!(sync(&first), sync(&second)).unwrap();
    sync(&first).await.unwrap();

    assert_eq!(first_column(&first, "SELECT id FROM project").await.unwrap(), ["<<keystone.domain.root>>"]);
    assert!(!awaits_contract(&first).await.unwrap());
}

#[tokio::test]
async fn a_database_of_the_first_release_keeps_its_counter_until_the_contract() {
    let folder = TempDir::new().unwrap();
    let db = connect(&folder).await;
    sync(&db).await.unwrap();
    let as_released = "DROP TABLE ashlar_lock; DROP TABLE ashlar_change_feed; \
                       DELETE FROM ashlar_migration WHERE version = 'concurrent_writes'; \
                       INSERT INTO ashlar_change_counter VALUES (1, 0)";
    db.execute_unprepared(as_released).await.unwrap();
    assert!(awaits_upgrade(&db).await.unwrap());
    for _ in 0..2 {
        sync(&db).await.unwrap();
        assert!(!awaits_upgrade(&db).await.unwrap());
        assert!(awaits_contract(&db).await.unwrap());
    }
    assert!(contains(&table_names(&db).await.unwrap(), "ashlar_change_feed"));
    contract(&db).await.unwrap();
    assert!(!awaits_contract(&db).await.unwrap());
}

#[tokio::test]
async fn own_tables_need_a_keystone_schema() {
    let folder = TempDir::new().unwrap();
    let db = connect(&folder).await;
    let error = sync_own_tables(&db).await.unwrap_err().to_string();
    assert!(error.contains("ashlar db sync"), "{error}");
    assert!(table_names(&db).await.unwrap().is_empty());
}

#[tokio::test]
async fn only_schemas_from_2024_1_on_are_accepted() {
    let folder = TempDir::new().unwrap();
    let db = connect(&folder).await;
    sync(&db).await.unwrap();

    for accepted in [&["47147121", "c88cdce8f248"][..], &["e8725d6fa226", "e25ffa003242"], &["742c857f1dfb"]]
    {
        assert_eq!(check_at(&db, accepted).await, Ok(()));
    }
    for (refused, named) in [
        (&["11c3b243b4cb", "c88cdce8f248"][..], "11c3b243b4cb"),
        (&["742c857f1dfb", "0123456789ab"], "0123456789ab"),
        (&[], "no revision"),
    ] {
        let error = check_at(&db, refused).await.unwrap_err();
        assert!(error.contains(named), "{error}");
        assert!(sync(&db).await.is_err());
    }
}

#[tokio::test]
async fn migrations_of_a_newer_ashlar_do_not_stop_this_one() {
    let folder = TempDir::new().unwrap();
    let db = connect(&folder).await;
    sync(&db).await.unwrap();
    db.execute_unprepared("INSERT INTO ashlar_migration VALUES ('from_the_future', 0)").await.unwrap();
    assert!(sync_own_tables(&db).await.is_ok());
}
