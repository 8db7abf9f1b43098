//! Which of Keystone's Alembic revisions Ashlar runs on.

use sea_orm::{ConnectionTrait, DbErr};

use crate::{contains, first_column, keystone};

/// The expand and contract heads of Keystone 30.
pub(crate) const HEADS: [&str; 2] = ["742c857f1dfb", "c88cdce8f248"];
/// The expand heads of 2024.1, 2025.2 and 2026.1. They differ only in indexes.
const EXPAND: [&str; 3] = ["47147121", "e8725d6fa226", HEADS[0]];
/// The contract branch only drops redundant constraints, so any point on it will do.
const CONTRACT: [&str; 3] = ["e25ffa003242", "99de3849d860", HEADS[1]];
const BEFORE_2024_1: [&str; 4] = ["27e647c0fad4", "29e87d24a316", "b4f8b3f584e0", "11c3b243b4cb"];

const UPGRADE: &str = "upgrade it with `keystone-manage db_sync` from Keystone 2024.1 or later";

pub(crate) async fn check(db: &impl ConnectionTrait, tables: &[String]) -> Result<(), DbErr> {
    accepted(db, tables).await.map(drop)
}

pub(crate) async fn accepted(db: &impl ConnectionTrait, tables: &[String]) -> Result<String, DbErr> {
    if keystone::is_missing(tables) {
        let advice = "the database holds no complete Keystone schema; create it with `ashlar db sync`";
        return Err(DbErr::Migration(advice.into()));
    }
    let mut revisions = Vec::new();
    if contains(tables, "alembic_version") {
        revisions = first_column(db, "SELECT version_num FROM alembic_version ORDER BY version_num").await?;
    }
    judge(&revisions).map_err(DbErr::Migration)?;
    Ok(revisions.into_iter().find(|revision| EXPAND.contains(&revision.as_str())).unwrap_or_default())
}

fn judge(revisions: &[String]) -> Result<(), String> {
    let is_known =
        |revision: &str| EXPAND.iter().chain(&CONTRACT).chain(&BEFORE_2024_1).any(|r| *r == revision);
    if let Some(unknown) = revisions.iter().find(|revision| !is_known(revision)) {
        return Err(format!(
            "the Keystone schema is at revision {unknown}, which this version of Ashlar does not know; \
             the newest it knows is {} (Keystone 30)",
            HEADS[0]
        ));
    }
    if revisions.iter().any(|revision| EXPAND.contains(&revision.as_str())) {
        Ok(())
    } else if revisions.is_empty() {
        Err(format!("the Keystone schema has no revision in alembic_version; {UPGRADE}"))
    } else {
        Err(format!(
            "the Keystone schema is at revision {}, before 2024.1; {UPGRADE}",
            revisions.join(" and ")
        ))
    }
}
