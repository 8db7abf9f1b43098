//! Resource types, ids, errors and the clock.
