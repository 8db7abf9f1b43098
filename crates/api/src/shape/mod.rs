//! Describes a JSON object once, for both validation and the OpenAPI document.

mod check;
mod schema;

pub(crate) use schema::Direction;

#[derive(Clone, Copy)]
pub(crate) struct Shape {
    pub fields: &'static [Field],
    /// Other members are welcome, as extra attributes.
    pub open: bool,
    /// No member is required, but one must be there.
    pub partial: bool,
    /// `:` and `-` in the members' names become `_`.
    pub underscores: bool,
}

impl Shape {
    pub const fn open(fields: &'static [Field]) -> Self {
        Self { fields, open: true, partial: false, underscores: false }
    }

    pub const fn closed(fields: &'static [Field]) -> Self {
        Self { open: false, ..Self::open(fields) }
    }

    /// The same fields, for a PATCH.
    pub const fn partial(self) -> Self {
        Self { partial: true, underscores: false, ..self }
    }

    pub const fn underscores(self) -> Self {
        Self { underscores: true, ..self }
    }
}

#[derive(Clone, Copy)]
pub(crate) struct Field {
    pub name: &'static str,
    pub form: Form,
    /// Bounds a text's characters, a list's members or an integer's value.
    pub range: (i64, i64),
    pub required: bool,
    pub nullable: bool,
    pub secret: bool,
}

#[derive(Clone, Copy)]
pub(crate) enum Form {
    Any,
    Flag,
    /// A boolean, or a word such as `"True"` or `"off"`, which becomes one.
    LooseFlag,
    Integer,
    Text(Option<Pattern>),
    OneOf(&'static [&'static str]),
    List {
        member: &'static Field,
        unique: bool,
    },
    Object(Shape),
    /// The first form that fits.
    Either(&'static [Field]),
}

#[derive(Clone, Copy)]
pub(crate) struct Pattern {
    /// For the OpenAPI document. `test` must agree with it.
    pub regex: &'static str,
    /// Completes "it must …".
    pub demand: &'static str,
    pub test: fn(&str) -> bool,
}

impl Field {
    pub const fn new(name: &'static str, form: Form) -> Self {
        Self { name, form, range: (0, i64::MAX), required: false, nullable: false, secret: false }
    }

    pub const fn text(name: &'static str) -> Self {
        Self::new(name, Form::Text(None))
    }

    pub const fn matching(name: &'static str, pattern: Pattern) -> Self {
        Self::new(name, Form::Text(Some(pattern)))
    }

    /// A text with more than white space.
    pub const fn name(name: &'static str, max: i64) -> Self {
        let test = |text: &str| !text.trim().is_empty();
        Self::matching(name, Pattern { regex: r"\S", demand: "not be blank", test }).range(1, max)
    }

    pub const fn id(name: &'static str) -> Self {
        let test = |text: &str| text.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-');
        let pattern =
            Pattern { regex: "^[a-zA-Z0-9-]+$", demand: "have only letters, digits and hyphens", test };
        Self::matching(name, pattern).range(1, 64)
    }

    pub const fn flag(name: &'static str) -> Self {
        Self::new(name, Form::Flag)
    }

    pub const fn integer(name: &'static str, min: i64, max: i64) -> Self {
        Self::new(name, Form::Integer).range(min, max)
    }

    pub const fn one_of(name: &'static str, choices: &'static [&'static str]) -> Self {
        Self::new(name, Form::OneOf(choices))
    }

    pub const fn list(name: &'static str, member: &'static Self) -> Self {
        Self::new(name, Form::List { member, unique: false })
    }

    pub const fn object(name: &'static str, shape: Shape) -> Self {
        Self::new(name, Form::Object(shape))
    }

    pub const fn range(self, min: i64, max: i64) -> Self {
        Self { range: (min, max), ..self }
    }

    pub const fn required(self) -> Self {
        Self { required: true, ..self }
    }

    pub const fn nullable(self) -> Self {
        Self { nullable: true, ..self }
    }

    pub const fn secret(self) -> Self {
        Self { secret: true, ..self }
    }
}
