//! Queries, transactions and the cache.
//!
//! [`Db`] reads and [`Tx`] writes. Both note which tables a statement touches, so the cache needs no
//! invalidation by hand.

mod accounts;
mod assignments;
mod batch;
mod cache;
mod connection;
mod db;
mod directory;
mod domain_config;
mod effects;
mod endpoint_filters;
pub mod entities;
mod failure;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod grants;
mod holdings;
mod journal;
mod json;
mod listing;
mod memberships;
mod options;
mod policy_data;
mod profiles;
mod resources;
mod revocations;
mod role_graph;
mod shadow_users;
mod store;
mod stored;
mod tx;
mod write;

pub use accounts::Account;
pub use assignments::AssignmentQuery;
pub use batch::SHARED_IDS;
pub use db::Db;
pub use directory::{MappingChoice, public_id};
pub use domain_config::{DomainConfig, DomainOptions};
pub use effects::{Attachments, Change, Effect, Verb};
pub use endpoint_filters::CatalogEntry;
pub use holdings::Holding;
pub use journal::{JournalEntry, Record};
pub use listing::{ListQuery, Page};
pub use profiles::ProfileIndex;
pub use resources::trusts::TrustFlush;
pub use role_graph::RoleGraph;
pub use shadow_users::Subject;
pub use store::Store;
pub use stored::{Rows, Stored, Written};
pub use tx::Tx;
pub use write::Lock;
