//! What a body may say about a user.

use crate::shape::{Field, Form, Shape};

const fn option(name: &'static str) -> Field {
    Field::flag(name).nullable()
}

const METHODS: Field =
    Field::new("", Form::List { member: &Field::text(""), unique: true }).range(1, i64::MAX);

const OPTIONS: Shape = Shape::closed(&[
    option("ignore_change_password_upon_first_use"),
    option("ignore_password_expiry"),
    option("ignore_lockout_failure_attempts"),
    option("ignore_user_inactivity"),
    option("lock_password"),
    option("multi_factor_auth_enabled"),
    Field::new("multi_factor_auth_rules", Form::List { member: &METHODS, unique: true }).nullable(),
]);

const LOGIN: Shape = Shape::open(&[
    Field::text("protocol_id").range(0, 64).required(),
    Field::text("unique_id").range(0, 255).required(),
]);

const PROVIDER: Shape = Shape::open(&[
    Field::text("idp_id").range(0, 64).required(),
    Field::list("protocols", &Field::object("", LOGIN)).range(1, i64::MAX).required(),
]);

pub(super) const USER: Shape = Shape::open(&[
    Field::name("name", 255).required(),
    Field::id("domain_id"),
    Field::new("enabled", Form::LooseFlag),
    Field::text("description").nullable(),
    Field::text("default_project_id").range(0, 64).nullable(),
    Field::text("password").nullable().secret(),
    // Meant for the change of password. As an extra attribute it would be stored and shown in clear.
    Field::text("original_password").nullable().secret(),
    Field::object("options", OPTIONS),
    Field::list("federated", &Field::object("", PROVIDER)),
])
.underscores();

pub(super) const PASSWORD_CHANGE: Shape = Shape::closed(&[
    Field::text("original_password").required().secret(),
    Field::text("password").required().secret(),
]);
