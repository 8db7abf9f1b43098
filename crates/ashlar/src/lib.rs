//! An OpenStack Identity service in which a Rego policy decides every call.
