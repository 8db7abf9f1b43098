//! The operation table, the policy gate and the handlers.
