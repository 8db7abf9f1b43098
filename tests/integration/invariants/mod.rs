//! Guarantees drawn from Keystone's security advisories. Each refusal is paired with a call that succeeds.

mod application_credentials;
mod credentials;
mod delegated_tokens;
mod federation;
mod grants;
mod passwords;
mod requests;
mod resources;
mod revocation;
mod trusts;
