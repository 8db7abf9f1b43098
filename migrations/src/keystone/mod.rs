//! Creates the schema that `keystone-manage db_sync` of Keystone 30 creates.

mod declare;
mod tables;

use sea_orm::sea_query::{ColumnDef, OnConflict, Query, Table};
use sea_orm::{ConnectionTrait, DatabaseTransaction, DbBackend, DbErr};

use crate::{contains, revision};

/// Exists while the schema is being created, so that a run cut short on MySQL is taken up again.
const UNFINISHED: &str = "ashlar_schema_unfinished";
/// The hidden project that every domain names as its domain.
const ROOT_DOMAIN: &str = "<<keystone.domain.root>>";

pub(crate) fn is_missing(existing: &[String]) -> bool {
    contains(existing, UNFINISHED) || !tables::all().iter().any(|table| contains(existing, table.name))
}

pub(crate) async fn create(db: &DatabaseTransaction) -> Result<(), DbErr> {
    let backend = db.get_database_backend();
    let marker_column = ColumnDef::new("id").integer().primary_key().take();
    db.execute(Table::create().table(UNFINISHED).if_not_exists().col(marker_column)).await?;

    let statements: Vec<_> = tables::all().iter().flat_map(|table| table.statements(backend)).collect();
    db.execute_unprepared(&statements.join(";\n")).await?;
    if backend == DbBackend::MySql {
        // Tables that later Keystone migrations add must be able to refer to these.
        db.execute_unprepared("ALTER DATABASE DEFAULT CHARACTER SET utf8").await?;
    }

    let mut root = Query::insert();
    root.into_table("project")
        .columns(["id", "name", "domain_id", "extra", "description", "enabled", "is_domain"])
        .values_panic([
            ROOT_DOMAIN.into(),
            ROOT_DOMAIN.into(),
            ROOT_DOMAIN.into(),
            "{}".into(),
            "".into(),
            false.into(),
            true.into(),
        ]);
    db.execute(root.on_conflict(keep_existing("id"))).await?;

    let mut heads = Query::insert();
    heads.into_table("alembic_version").columns(["version_num"]);
    heads.values_from_panic(revision::HEADS.map(|head| [head.into()]));
    db.execute(heads.on_conflict(keep_existing("version_num"))).await?;

    db.execute(Table::drop().table(UNFINISHED).if_exists()).await?;
    Ok(())
}

fn keep_existing(key: &'static str) -> OnConflict {
    OnConflict::column(key).do_nothing_on([key]).to_owned()
}
