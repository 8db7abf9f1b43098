//! Resource types, ids, errors and the clock.

pub mod settings;
