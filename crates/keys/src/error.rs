//! The crate's errors. None of them carries a secret.

use std::io;
use std::path::{Path, PathBuf};

/// A fault with keys, or with something that they protect.
#[derive(Debug, thiserror::Error)]
pub enum KeyError {
    /// A token, receipt or encrypted credential is malformed or was not made with these keys.
    #[error("the value is malformed or was not made with any current key")]
    Invalid,
    /// The format has no room for part of the payload.
    #[error("cannot encode the payload: {0}")]
    Unencodable(String),
    #[error("{}: {source}", path.display())]
    Io { path: PathBuf, source: io::Error },
    #[error("{} holds no keys", .0.display())]
    NoKeys(PathBuf),
    #[error("{} is not {expected}", path.display())]
    BadKey { path: PathBuf, expected: &'static str },
    #[error("{} already exists", .0.display())]
    Exists(PathBuf),
    #[error("{0}")]
    Settings(String),
}

impl KeyError {
    /// For `map_err`: names the path that an I/O error is about.
    pub(crate) fn at(path: &Path) -> impl FnOnce(io::Error) -> Self {
        move |source| Self::Io { path: path.to_owned(), source }
    }
}

/// Why a secret was neither hashed nor checked.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum HashError {
    #[error("too many passwords are waiting to be checked")]
    Busy,
    #[error("the secret is longer than the configured maximum")]
    TooLong,
    #[error("{0}")]
    Settings(String),
    #[error("password hashing failed: {0}")]
    Failed(String),
}

/// Why a signed request was refused.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum SignatureError {
    #[error("The signed request lacks {0}.")]
    Missing(&'static str),
    #[error("The signed request has an invalid {0}.")]
    Malformed(&'static str),
    #[error("The signature does not match.")]
    Mismatch,
    #[error("The signature's timestamp is too far from the current time.")]
    Expired,
}
