//! Login methods, effective roles, and the life of a token.

mod auth;
mod bootstrap;
pub mod catalog;
mod context;
pub mod federation;
mod login;
pub mod mapping;
mod password_rules;
mod passwords;
pub mod roles;
mod token;

pub use auth::Auth;
pub use bootstrap::{Bootstrap, bootstrap};
pub use context::{Context, Scope};
pub use login::{Login, LoginRequest, Proof};
pub use password_rules::PasswordChange;
pub use passwords::PasswordCheck;
pub use token::Token;
