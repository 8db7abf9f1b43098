//! Resource types, ids, errors and the clock.

pub mod settings;
pub mod text;
