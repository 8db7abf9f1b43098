//! Configuration, commands and start-up.

pub mod config;
mod failure;
pub mod logging;

pub use failure::Failure;
