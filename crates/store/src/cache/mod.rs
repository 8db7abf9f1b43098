//! The in-memory cache, and how it learns of writes.

mod entries;
mod lease;
mod subject;

pub(crate) use entries::{Cache, Dependencies};
pub(crate) use lease::Lease;
pub(crate) use subject::{Subject, owner_key, table_written, tables_read};
