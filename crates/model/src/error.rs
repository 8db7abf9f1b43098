//! The one error type. Its message is for the caller, its cause for the log.

use std::fmt;

use serde_json::Value;

use crate::Object;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum ErrorKind {
    BadRequest,
    Unauthorized,
    Forbidden,
    NotFound,
    MethodNotAllowed,
    Conflict,
    Gone,
    PreconditionFailed,
    TooLarge,
    TooManyRequests,
    Internal,
    Unavailable,
    /// The work was undone and must run again in a new transaction.
    Retry,
}

impl ErrorKind {
    pub fn status(self) -> u16 {
        match self {
            Self::BadRequest => 400,
            Self::Unauthorized => 401,
            Self::Forbidden => 403,
            Self::NotFound => 404,
            Self::MethodNotAllowed => 405,
            Self::Conflict => 409,
            Self::Gone => 410,
            Self::PreconditionFailed => 412,
            Self::TooLarge => 413,
            Self::TooManyRequests => 429,
            Self::Internal => 500,
            Self::Unavailable | Self::Retry => 503,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Error(Box<Parts>);

#[derive(Clone, Debug)]
struct Parts {
    kind: ErrorKind,
    message: String,
    cause: Option<String>,
    details: Object,
}

impl Error {
    pub fn new(kind: ErrorKind, message: impl Into<String>) -> Self {
        Self(Box::new(Parts { kind, message: message.into(), cause: None, details: Object::new() }))
    }

    pub fn bad_request(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::BadRequest, message)
    }

    pub fn invalid_field(field: &str, problem: impl fmt::Display) -> Self {
        Self::bad_request(format!("Invalid input for field '{}': {problem}.", excerpt(field)))
    }

    /// Always the same words, so that a failed login tells nothing about the account.
    pub fn unauthorized() -> Self {
        Self::new(ErrorKind::Unauthorized, "The request you have made requires authentication.")
    }

    pub fn forbidden(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Forbidden, message)
    }

    pub fn not_found(kind: &str, id: &str) -> Self {
        Self::new(ErrorKind::NotFound, format!("Could not find {}: {}.", kind.replace('_', " "), excerpt(id)))
    }

    pub fn conflict(message: impl Into<String>) -> Self {
        Self::new(ErrorKind::Conflict, message)
    }

    pub fn internal(cause: impl fmt::Display) -> Self {
        Self::new(
            ErrorKind::Internal,
            "An unexpected error stopped the request. The server's log has the cause.",
        )
        .because(cause)
    }

    pub fn unavailable(part: &str, cause: impl fmt::Display) -> Self {
        Self::new(ErrorKind::Unavailable, format!("The {part} is unavailable. Try again shortly."))
            .because(cause)
    }

    pub fn because(mut self, cause: impl fmt::Display) -> Self {
        self.0.cause = Some(cause.to_string());
        self
    }

    /// Adds a member to the `error` object of the response.
    pub fn with(mut self, key: &str, value: impl Into<Value>) -> Self {
        self.0.details.insert(key.to_owned(), value.into());
        self
    }

    pub fn kind(&self) -> ErrorKind {
        self.0.kind
    }

    pub fn message(&self) -> &str {
        &self.0.message
    }

    pub fn cause(&self) -> Option<&str> {
        self.0.cause.as_deref()
    }

    pub fn details(&self) -> &Object {
        &self.0.details
    }
}

impl fmt::Display for Error {
    fn fmt(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str(self.cause().unwrap_or(self.message()))
    }
}

impl std::error::Error for Error {}

impl From<serde_json::Error> for Error {
    fn from(error: serde_json::Error) -> Self {
        // The full text can quote the value, which may be a secret.
        Self::internal(format_args!("JSON conversion failed: {:?} error", error.classify()))
    }
}

/// The start of a caller's text, for a message of bounded size.
pub fn excerpt(text: &str) -> &str {
    &text[..text.floor_char_boundary(255)]
}
