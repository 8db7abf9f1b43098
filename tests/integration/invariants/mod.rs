//! Guarantees drawn from Keystone's security advisories. Each refusal is paired with a call that succeeds.

mod grants;
mod passwords;
mod requests;
mod revocation;
