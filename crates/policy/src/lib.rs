//! Policy input and decision, policy loading and the engines.

mod bundle;
mod decision;
mod engine;
mod error;
#[cfg(feature = "fuzz")]
#[doc(hidden)]
pub mod fuzz;
mod input;
mod inquiry;
mod inspect;
mod log;
mod operation;
pub mod oslo;
mod policy;
mod settings;
mod sources;
mod times;
mod wasm_build;

pub use bundle::write_files;
pub use decision::{Decision, Rule, Violation};
pub use error::{EngineError, LoadError};
pub use input::{Credentials, Input, PreparedCredentials, Request, input_schema};
pub use inspect::{Step, TestOutcome};
pub use log::LogEntry;
pub use operation::{Endpoint, Kind, Operation, endpoints_document};
pub use policy::{Counts, IndirectRules, Outcome, Policy};
pub use settings::{EngineKind, Settings};
pub use sources::{Sources, translate_oslo};
