//! Keystone-to-Keystone: this service as a SAML identity provider. It writes XML and never parses any.

mod assertion;
mod metadata;
mod signature;
mod xml;

pub use assertion::{ecp_envelope, response};
pub use metadata::metadata;

const PROTOCOL: &str = "urn:oasis:names:tc:SAML:2.0:protocol";

fn required<'a>(option: &'a Option<String>, name: &str) -> ashlar_model::Result<&'a str> {
    option.as_deref().ok_or_else(|| unconfigured(format_args!("[saml] {name} is not set")))
}

fn unconfigured(cause: impl std::fmt::Display) -> ashlar_model::Error {
    let message = "This service is not set up as a SAML identity provider. The server's log has the cause.";
    ashlar_model::Error::new(ashlar_model::ErrorKind::Unavailable, message).because(cause)
}
