//! The two ways in which policy fails.

use std::fmt::Display;
use std::path::Path;
use std::time::Duration;

/// The policy, or its configuration, can't be used. The text names the file and line where there is one.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
#[error("{0}")]
pub struct LoadError(pub String);

impl LoadError {
    pub(crate) fn new(message: impl Display) -> Self {
        Self(format!("{message:#}").trim().to_owned())
    }

    pub(crate) fn at(path: impl AsRef<Path>, cause: impl Display) -> Self {
        Self(format!("{}: {cause:#}", path.as_ref().display()))
    }
}

impl From<ashlar_rego::CompileError> for LoadError {
    fn from(error: ashlar_rego::CompileError) -> Self {
        Self::new(error)
    }
}

/// No decision was reached. The request gets 503, and the text is for the log only.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum EngineError {
    #[error("the policy took longer than its limit of {0:?}")]
    Timeout(Duration),
    #[error("the OPA server gave no usable answer: {0}")]
    Unreachable(String),
    #[error("the policy failed: {0}")]
    Evaluation(String),
    #[error("the policy's answer is malformed: {0}")]
    Malformed(String),
}

impl EngineError {
    pub(crate) fn evaluation(cause: impl Display) -> Self {
        Self::Evaluation(format!("{cause:#}").trim().to_owned())
    }
}
