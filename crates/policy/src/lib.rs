//! Policy input and decision, policy loading and the engines.
