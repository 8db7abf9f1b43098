//! Login methods, effective roles, and the life of a token.

mod auth;
mod bootstrap;
mod busy;
pub mod catalog;
mod certificate;
mod context;
mod credentials;
mod delegation;
pub mod federation;
mod login;
pub mod mapping;
pub mod oidc;
mod password_rules;
mod passwords;
pub mod roles;
pub mod saml;
mod token;
pub mod trusts;

pub use auth::Auth;
pub use bootstrap::{Bootstrap, bootstrap};
pub use certificate::ClientCertificate;
pub use context::{Context, Scope};
pub use delegation::Delegation;
pub use login::{CheckSignature, EC2_METHOD, Login, LoginRequest, Proof, SignedRequest, named_user};
pub use password_rules::PasswordChange;
pub use passwords::PasswordCheck;
pub use token::Token;
