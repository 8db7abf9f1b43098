//! Runs statements that write, and records what they changed.

use std::collections::BTreeSet;
use std::ops::Deref;
use std::sync::Arc;
use std::time::Duration;

use ashlar_model::{Error, ErrorKind, Result};
use futures_util::future::BoxFuture;
use parking_lot::Mutex;
use sea_orm::sea_query::{Expr, ExprTrait, InsertStatement, IntoCondition, Query};
use sea_orm::{
    ColumnTrait, DbBackend, EntityTrait, Iterable, ModelTrait, PrimaryKeyToColumn, PrimaryKeyTrait,
    Statement, StatementBuilder, TransactionTrait,
};

use crate::cache::{Subject, table_written};
use crate::db::TIME_LIMIT;
use crate::entities::{change, change_counter};
use crate::failure::{classify, within};
use crate::journal::Journal;
use crate::{Db, Store};

/// A node that falls further behind empties its cache.
const CHANGES_KEPT: i64 = 1000;
/// Beyond this a change names whole tables.
const MAX_SUBJECTS: usize = 200;
/// The rows or ids in one statement. Every database takes that many values.
pub(crate) const BATCH: usize = 1000;
const MAX_POSTPONEMENTS: usize = 100;

pub(crate) type Postponed = Arc<Mutex<Option<BoxFuture<'static, Result<()>>>>>;

impl Db {
    /// Ends this transaction, does `work`, and then runs the transaction again. All writers wait for a
    /// transaction, so it must never wait for another service.
    pub fn postpone(&self, work: impl Future<Output = Result<()>> + Send + 'static) -> Error {
        if let Some(postponed) = &self.postponed {
            *postponed.lock() = Some(Box::pin(work));
        }
        Error::new(ErrorKind::Retry, "The write needs too many answers from a directory. Try again shortly.")
    }
}

/// A transaction. It holds the change counter's row, so Ashlar's writers run one at a time on all nodes.
/// Dropping it without [`Tx::commit`] rolls it back.
#[derive(Clone)]
pub struct Tx {
    db: Db,
    changed: Arc<Mutex<BTreeSet<String>>>,
    pub(crate) journal: Arc<Mutex<Journal>>,
    /// See [`Tx::with_effects`].
    pub(crate) effects_are_recorded: bool,
    pub(crate) temporary_indexes: Arc<Mutex<Vec<String>>>,
    _turn: Arc<tokio::sync::OwnedMutexGuard<()>>,
}

impl Deref for Tx {
    type Target = Db;

    fn deref(&self) -> &Db {
        &self.db
    }
}

impl Store {
    /// Runs `work` in a transaction and commits it. After a deadlock or a Galera conflict it runs again.
    pub async fn write<T, F>(&self, work: impl FnMut(Tx) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.write_for(None, work).await
    }

    /// The same for a caller, whose writes take turns with those of other callers.
    pub async fn write_for<T, F>(&self, caller: Option<&str>, work: impl FnMut(Tx) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.run(caller, work, true).await
    }

    /// Runs `work` in a transaction and rolls it back, to learn what its writes would lead to.
    pub async fn dry_run<T, F>(&self, caller: Option<&str>, work: impl FnMut(Tx) -> F) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        self.run(caller, work, false).await
    }

    async fn run<T, F>(&self, caller: Option<&str>, mut work: impl FnMut(Tx) -> F, commits: bool) -> Result<T>
    where
        F: Future<Output = Result<T>>,
    {
        let (mut attempt, mut postponements) = (0, 0);
        let postponed = Postponed::default();
        loop {
            let outcome = async {
                let tx = self.begin(caller, postponed.clone()).await?;
                let value = work(tx.clone()).await?;
                if commits { tx.commit().await.map(|()| value) } else { Ok(value) }
            };
            let outcome = outcome.await;
            let next = postponed.lock().take();
            if let Some(next) = next.filter(|_| outcome.is_err() && postponements < MAX_POSTPONEMENTS) {
                drop(outcome);
                postponements += 1;
                next.await?;
                continue;
            }
            match outcome {
                Err(error)
                    if error.kind() == ErrorKind::Retry
                        && attempt < self.0.settings.database.db_max_retries =>
                {
                    attempt += 1;
                    let jitter = u64::from(self.clock().now().timestamp_subsec_micros() % 5000);
                    tokio::time::sleep(Duration::from_micros(jitter * attempt.unsigned_abs())).await;
                }
                outcome => return outcome,
            }
        }
    }

    async fn begin(&self, caller: Option<&str>, postponed: Postponed) -> Result<Tx> {
        let turn = tokio::time::timeout(TIME_LIMIT, self.0.turns.take(caller)).await;
        let turn = turn.map_err(|_| Error::unavailable("database", "too many writes are waiting"))?;
        // When the database is down, those who waited fail together rather than one by one.
        self.hold_lease().await?;
        let transaction = within(TIME_LIMIT, self.connection().begin()).await?;
        let db = Db {
            transaction: Some(Arc::new(transaction)),
            postponed: Some(postponed),
            ..Db::new(self.clone())
        };
        let seq = change_counter::Column::Seq;
        let count =
            Query::update().table(change_counter::Entity).value(seq, Expr::col(seq).add(1)).to_owned();
        db.execute_unnoticed(db.backend().build(&count)).await?;
        Ok(Tx {
            db,
            changed: Arc::default(),
            journal: Arc::default(),
            effects_are_recorded: false,
            temporary_indexes: Arc::default(),
            _turn: Arc::new(turn),
        })
    }
}

impl Tx {
    async fn commit(self) -> Result<()> {
        let mut subjects = std::mem::take(&mut *self.changed.lock());
        if subjects.is_empty() {
            // The change that this one repeats may not have reached every node yet.
            let lease = self.store.0.lease.length;
            drop(self);
            tokio::time::sleep(lease).await;
            return Ok(());
        }
        if subjects.len() > MAX_SUBJECTS {
            subjects = subjects.iter().map(|text| Subject::parse(text).table.to_owned()).collect();
        }
        let counter = self.one(change_counter::Entity::find()).await?;
        let seq =
            counter.ok_or_else(|| Error::internal("the table ashlar_change_counter has lost its row"))?.seq;
        self.insert(change::Model { seq, subjects: Vec::from_iter(subjects).join(" ") }).await?;
        if seq % 100 == 0 {
            self.remove::<change::Entity>(change::Column::Seq.lte(seq - CHANGES_KEPT)).await?;
        }
        self.drop_temporary_indexes().await?;
        let records = self.take_records();
        let Self { db: Db { store, transaction, .. }, _turn: turn, .. } = self;
        let transaction = transaction.and_then(Arc::into_inner);
        within(
            TIME_LIMIT,
            transaction.ok_or_else(|| Error::internal("a transaction outlived its work"))?.commit(),
        )
        .await?;
        drop(turn);
        store.report_commit(records);
        tokio::time::sleep(store.0.lease.length).await;
        Ok(())
    }

    /// Promises that the statements change only this owner's rows. See [`Db::about`].
    pub(crate) fn about(&self, id: &str) -> Self {
        Self { db: self.db.about([id]), ..self.clone() }
    }

    pub(crate) fn about_all(&self, ids: impl IntoIterator<Item = impl AsRef<str>>) -> Self {
        let ids: Vec<_> = ids.into_iter().collect();
        if ids.len() > MAX_SUBJECTS {
            self.about_anybody()
        } else {
            Self { db: self.db.about(ids), ..self.clone() }
        }
    }

    /// Withdraws that promise, for rows that have other owners.
    pub(crate) fn about_anybody(&self) -> Self {
        Self { db: self.db.about([""; 0]), ..self.clone() }
    }

    /// Gives the number of rows that matched.
    pub(crate) async fn execute(&self, statement: &impl StatementBuilder) -> Result<u64> {
        Ok(self.execute_unnoticed(self.noted(statement)?).await?.rows_affected())
    }

    fn noted(&self, statement: &impl StatementBuilder) -> Result<Statement> {
        let statement = self.backend().build(statement);
        if let Some(table) = table_written(&statement.sql) {
            self.check_effects_are_recorded(table)?;
            self.changed.lock().extend(self.subjects(table).map(Subject::text));
        }
        Ok(statement)
    }

    /// The database chooses a serial key, whatever the row says.
    pub(crate) async fn insert<M: ModelTrait>(&self, row: M) -> Result<()> {
        self.insert_all(vec![row]).await
    }

    /// With a statement for each [`BATCH`] rows.
    pub(crate) async fn insert_all<M: ModelTrait>(&self, rows: Vec<M>) -> Result<()> {
        rows.iter().for_each(|row| self.journal_insert(row));
        let inserts: Vec<_> = rows.chunks(BATCH).map(insertion).collect();
        for insert in inserts {
            self.execute(&insert).await?;
        }
        Ok(())
    }

    /// Inserts a row and gives the serial key that the database chose.
    pub(crate) async fn insert_serial<M: ModelTrait>(&self, row: M) -> Result<i32> {
        self.journal_insert(&row);
        let mut insert = insertion(std::slice::from_ref(&row));
        if self.backend() != DbBackend::Postgres {
            let id = self.execute_unnoticed(self.noted(&insert)?).await?.last_insert_id();
            return i32::try_from(id).map_err(Error::internal);
        }
        insert.returning(Query::returning().columns(key_columns::<M::Entity>()));
        let rows = self.query(self.noted(&insert)?).await?;
        rows.first()
            .ok_or_else(|| Error::internal("an insert gave no key"))?
            .try_get_by_index(0)
            .map_err(classify)
    }

    /// Overwrites the row that has the same primary key.
    pub(crate) async fn replace<M: ModelTrait>(&self, row: M) -> Result<()> {
        let mut update = Query::update();
        update.table(M::Entity::default());
        for column in <M::Entity as EntityTrait>::Column::iter() {
            if is_key::<M::Entity>(column) {
                update.and_where(ColumnTrait::eq(&column, row.get(column)));
            } else {
                update.value(column, column.save_as(Expr::val(row.get(column))));
            }
        }
        self.execute(&update).await.map(drop)
    }

    /// Sets some columns of the matching rows, and gives their number.
    pub(crate) async fn set<E: EntityTrait>(
        &self,
        rows: impl IntoCondition,
        values: impl IntoIterator<Item = (E::Column, Expr)>,
    ) -> Result<u64> {
        let update = Query::update().table(E::default()).values(values).cond_where(rows).to_owned();
        self.execute(&update).await
    }

    /// Gives the number of rows deleted. The cache cannot see a foreign key's cascade, so delete dependent
    /// rows explicitly.
    pub(crate) async fn remove<E: EntityTrait>(&self, rows: impl IntoCondition) -> Result<u64> {
        let rows = rows.into_condition();
        self.journal_removal::<E>(&rows).await?;
        let statement = Query::delete().from_table(E::default()).cond_where(rows).to_owned();
        let statement = self.backend().build(&statement);
        let table = table_written(&statement.sql).unwrap_or_default().to_owned();
        self.check_effects_are_recorded(&table)?;
        let count = self.execute_unnoticed(statement).await?.rows_affected();
        if count > 0 {
            self.changed.lock().extend(self.subjects(&table).map(Subject::text));
        }
        Ok(count)
    }
}

fn key_columns<E: EntityTrait>() -> impl Iterator<Item = E::Column> {
    E::PrimaryKey::iter().map(PrimaryKeyToColumn::into_column)
}

fn is_key<E: EntityTrait>(column: E::Column) -> bool {
    E::PrimaryKey::from_column(column).is_some()
}

fn insertion<M: ModelTrait>(rows: &[M]) -> InsertStatement {
    let is_serial = <M::Entity as EntityTrait>::PrimaryKey::auto_increment();
    let columns: Vec<_> = <M::Entity as EntityTrait>::Column::iter()
        .filter(|&column| !(is_serial && is_key::<M::Entity>(column)))
        .collect();
    let mut insert = Query::insert();
    insert.into_table(M::Entity::default()).columns(columns.iter().copied());
    for row in rows {
        insert.values_panic(columns.iter().map(|&column| column.save_as(Expr::val(row.get(column)))));
    }
    insert
}

#[cfg(test)]
mod tests {
    use ashlar_model::settings::Settings;
    use sea_orm::ConnectionTrait;

    use super::*;
    use crate::entities::project_tag::{Column, Entity, Model};

    #[tokio::test]
    async fn a_write_that_records_no_effect_fails() {
        let (folder, mut settings) = (tempfile::tempdir().unwrap(), Settings::default());
        settings.database.connection = Some(format!("sqlite:///{}", folder.path().join("test.db").display()));
        let store = Store::connect(&settings).await.unwrap();
        store.connection().execute_unprepared("CREATE TABLE project_tag (project_id, name)").await.unwrap();
        let plain = Tx {
            _turn: store.0.turns.take(None).await.into(),
            db: Db::new(store),
            changed: Arc::default(),
            journal: Arc::default(),
            effects_are_recorded: false,
            temporary_indexes: Arc::default(),
        };
        for (tx, works) in [(&plain, false), (&plain.without_effect(), true), (&plain, false)] {
            assert_eq!(tx.insert(Model { project_id: "p".into(), name: "a".into() }).await.is_ok(), works);
            assert_eq!(
                tx.set::<Entity>(Column::Name.eq("a"), [(Column::Name, "b".into())]).await.is_ok(),
                works
            );
            assert_eq!(tx.remove::<Entity>(Column::Name.eq("b")).await.is_ok(), works);
        }
    }
}
