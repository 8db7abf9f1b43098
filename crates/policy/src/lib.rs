//! Policy input and decision, policy loading and the engines.

mod decision;
mod error;
mod input;
mod operation;
mod settings;

pub use decision::{Decision, Rule, Violation};
pub use error::{EngineError, LoadError};
pub use input::{Credentials, Input, PreparedCredentials, Request, input_schema};
pub use operation::{Endpoint, Kind, Operation, endpoints_document};
pub use settings::{EngineKind, Settings};
