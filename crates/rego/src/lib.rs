//! Rego with OPA's meaning, compiled for regorus's virtual machine.

pub mod builtins;
mod context;
pub mod value;

pub use context::Context;
pub use regorus::Value;
