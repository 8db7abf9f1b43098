//! A short notation for tables, rendered with the types that SQLAlchemy picks on each database.

use sea_orm::DbBackend;
use sea_orm::sea_query::extension::postgres;
use sea_orm::sea_query::{self, ColumnDef, ForeignKey, ForeignKeyAction, Index, IndexCreateStatement};

type Name = &'static str;

#[derive(Clone, Copy)]
pub(super) enum Type {
    Varchar(u32),
    Text,
    Bool,
    Int,
    BigInt,
    Serial,
    Date,
    DateTime,
    /// On PostgreSQL, a type with the name of its column.
    Enum(&'static [Name]),
}

pub(super) struct Column {
    name: Name,
    kind: Type,
    nullable: bool,
    default: Option<Name>,
}

pub(super) fn col(name: Name, kind: Type) -> Column {
    Column { name, kind, nullable: false, default: None }
}

pub(super) fn null(name: Name, kind: Type) -> Column {
    Column { nullable: true, ..col(name, kind) }
}

impl Column {
    pub(super) fn default(self, literal: Name) -> Self {
        Self { default: Some(literal), ..self }
    }

    fn definition(&self, backend: DbBackend) -> ColumnDef {
        let mut column = ColumnDef::new(self.name);
        match (self.kind, backend) {
            (Type::Varchar(length), _) => column.string_len(length),
            (Type::Text, _) => column.text(),
            (Type::Bool, _) => column.boolean(),
            (Type::Int, _) | (Type::Serial, DbBackend::Sqlite) => column.integer(),
            (Type::Serial, DbBackend::Postgres) => column.custom("serial"),
            (Type::Serial, _) => column.integer().auto_increment(),
            (Type::BigInt, _) => column.custom("bigint"),
            (Type::Date, _) => column.custom("date"),
            (Type::DateTime, DbBackend::Postgres) => column.date_time(),
            (Type::DateTime, _) => column.custom("datetime"),
            (Type::Enum(values), DbBackend::Sqlite) => {
                column.string_len(values.iter().map(|value| value.len() as u32).max().unwrap_or(1))
            }
            (Type::Enum(values), _) => column.enumeration(self.name, values.iter().copied()),
        };
        if !self.nullable {
            column.not_null();
        }
        if let Some(literal) = self.default {
            column.default(literal);
        }
        column
    }
}

/// An index or constraint. Lists of columns are separated by spaces.
pub(super) struct Key {
    kind: KeyKind,
    columns: Name,
    name: Option<Name>,
    only_on: Option<DbBackend>,
}

enum KeyKind {
    Primary,
    Unique,
    Index,
    Foreign { table: Name, columns: Name, on_delete: bool, on_update: bool },
}

fn key(kind: KeyKind, columns: Name) -> Key {
    Key { kind, columns, name: None, only_on: None }
}

pub(super) fn primary(columns: Name) -> Key {
    key(KeyKind::Primary, columns)
}

pub(super) fn unique(columns: Name) -> Key {
    key(KeyKind::Unique, columns)
}

pub(super) fn index(name: Name, columns: Name) -> Key {
    key(KeyKind::Index, columns).named(name)
}

/// A foreign key that keeps the referred row from being deleted.
pub(super) fn refers(from: Name, table: Name, columns: Name) -> Key {
    key(KeyKind::Foreign { table, columns, on_delete: false, on_update: false }, from)
}

/// A foreign key whose row is deleted with the referred one.
pub(super) fn owned_by(from: Name, table: Name, columns: Name) -> Key {
    key(KeyKind::Foreign { table, columns, on_delete: true, on_update: false }, from)
}

/// A foreign key whose row is deleted and updated with the referred one.
pub(super) fn follows(from: Name, table: Name, columns: Name) -> Key {
    key(KeyKind::Foreign { table, columns, on_delete: true, on_update: true }, from)
}

impl Key {
    pub(super) fn named(self, name: Name) -> Self {
        Self { name: Some(name), ..self }
    }

    pub(super) fn only_on(self, backend: DbBackend) -> Self {
        Self { only_on: Some(backend), ..self }
    }

    fn as_index(&self) -> IndexCreateStatement {
        let mut index = Index::create();
        if let Some(name) = self.name {
            index.name(name);
        }
        for column in self.columns.split(' ') {
            index.col(column);
        }
        index
    }
}

pub(super) struct Table {
    pub(super) name: Name,
    columns: Vec<Column>,
    keys: Vec<Key>,
}

pub(super) fn table(name: Name, columns: impl Into<Vec<Column>>, keys: impl Into<Vec<Key>>) -> Table {
    Table { name, columns: columns.into(), keys: keys.into() }
}

impl Table {
    /// The SQL that creates the table. On MySQL it is one statement, and so atomic.
    pub(super) fn statements(&self, backend: DbBackend) -> Vec<String> {
        let mut before = Vec::new();
        let mut after = Vec::new();
        let mut table = sea_query::Table::create();
        table.table(self.name).if_not_exists();
        // Alembic's own table takes the server's defaults.
        if backend == DbBackend::MySql && self.name != "alembic_version" {
            table.engine("InnoDB").character_set("utf8");
        }

        for column in &self.columns {
            if let (Type::Enum(values), DbBackend::Postgres) = (column.kind, backend) {
                let mut kind = postgres::Type::create();
                before.push(backend.build(kind.as_enum(column.name).values(values.iter().copied())));
            }
            table.col(column.definition(backend));
        }

        for key in self.keys.iter().filter(|key| key.only_on.is_none_or(|only| only == backend)) {
            match key.kind {
                KeyKind::Primary => table.primary_key(&mut key.as_index()),
                KeyKind::Unique => table.index(key.as_index().unique()),
                KeyKind::Index if backend == DbBackend::MySql => table.index(&mut key.as_index()),
                KeyKind::Index => {
                    after.push(backend.build(key.as_index().table(self.name)));
                    continue;
                }
                KeyKind::Foreign { table: target, columns, on_delete, on_update } => {
                    let mut foreign = ForeignKey::create();
                    foreign.from_tbl(self.name).to_tbl(target);
                    for (from, to) in key.columns.split(' ').zip(columns.split(' ')) {
                        foreign.from_col(from).to_col(to);
                    }
                    if let Some(name) = key.name {
                        foreign.name(name);
                    }
                    if on_delete {
                        foreign.on_delete(ForeignKeyAction::Cascade);
                    }
                    if on_update {
                        foreign.on_update(ForeignKeyAction::Cascade);
                    }
                    table.foreign_key(&mut foreign)
                }
            };
        }
        before
            .into_iter()
            .chain([backend.build(&table)])
            .chain(after)
            .map(|statement| statement.sql)
            .collect()
    }
}
