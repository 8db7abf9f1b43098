//! A check as it applies to one operation: bound to the input, with constants folded away.

use std::rc::Rc;

#[derive(Clone)]
pub(super) enum Condition {
    Constant(bool),
    Test(Rc<Test>),
    /// Another rule. It is shared, so that rules which refer to each other many times stay small.
    Rule(Rc<NamedRule>),
    Not(Box<Condition>),
    All(Vec<Condition>),
    Any(Vec<Condition>),
}

#[derive(Default)]
pub(super) struct Test {
    /// One Rego expression.
    pub(super) rego: String,
    /// What a caller needs in order to pass, as words that follow "You need".
    pub(super) need: String,
    /// The expression is true or false for every input.
    pub(super) always_defined: bool,
    pub(super) reads_target: bool,
    pub(super) equality: Option<Equality>,
}

/// A test that compares one substituted key with one value.
pub(super) struct Equality {
    pub(super) key: String,
    /// A Rego term for a string. None: the constant `None`.
    pub(super) value: Option<String>,
}

pub(super) struct NamedRule {
    pub(super) name: String,
    pub(super) condition: Condition,
    /// The levels of rules from this one down.
    pub(super) height: usize,
    pub(super) reads_target: bool,
}

impl Condition {
    pub(super) fn test(rego: impl Into<String>, need: impl Into<String>) -> Self {
        Self::Test(Rc::new(Test { rego: rego.into(), need: need.into(), ..Test::default() }))
    }

    pub(super) fn named(name: &str, condition: Self) -> Self {
        if let Self::Constant(_) = condition {
            return condition;
        }
        let (height, reads_target) = (condition.height() + 1, condition.reads_target());
        Self::Rule(Rc::new(NamedRule { name: name.into(), condition, height, reads_target }))
    }

    pub(super) fn negated(self) -> Self {
        match self {
            Self::Constant(value) => Self::Constant(!value),
            Self::Not(inner) => *inner,
            other => Self::Not(Box::new(other)),
        }
    }

    pub(super) fn all(conditions: Vec<Self>) -> Self {
        Self::joined(conditions, true, Self::All)
    }

    pub(super) fn any(conditions: Vec<Self>) -> Self {
        Self::joined(conditions, false, Self::Any)
    }

    /// `neutral` is the constant that makes no difference: true for `and`, false for `or`.
    fn joined(conditions: Vec<Self>, neutral: bool, join: fn(Vec<Self>) -> Self) -> Self {
        let mut kept = Vec::new();
        for condition in conditions {
            match condition {
                Self::Constant(value) if value == neutral => {}
                Self::Constant(value) => return Self::Constant(value),
                Self::All(inner) if neutral => kept.extend(inner),
                Self::Any(inner) if !neutral => kept.extend(inner),
                other => kept.push(other),
            }
        }
        match <[Self; 1]>::try_from(kept) {
            Ok([only]) => only,
            Err(kept) if kept.is_empty() => Self::Constant(neutral),
            Err(kept) => join(kept),
        }
    }

    pub(super) fn height(&self) -> usize {
        match self {
            Self::Constant(_) | Self::Test(_) => 0,
            Self::Rule(rule) => rule.height,
            Self::Not(inner) => inner.height() + 1,
            Self::All(parts) | Self::Any(parts) => parts.iter().map(Self::height).max().unwrap_or(0) + 1,
        }
    }

    pub(super) fn reads_target(&self) -> bool {
        match self {
            Self::Constant(_) => false,
            Self::Test(test) => test.reads_target,
            Self::Rule(rule) => rule.reads_target,
            Self::Not(inner) => inner.reads_target(),
            Self::All(parts) | Self::Any(parts) => parts.iter().any(Self::reads_target),
        }
    }

    /// The condition in words, unless that takes more than `room` bytes.
    pub(super) fn in_words(&self, room: usize) -> Option<String> {
        let mut words = String::new();
        self.describe(&mut words, None, room).map(|()| words)
    }

    /// `within` is the word that joins this condition to its neighbours.
    fn describe(&self, words: &mut String, within: Option<&str>, room: usize) -> Option<()> {
        match self {
            Self::Constant(_) => return None,
            Self::Test(test) => words.push_str(&test.need),
            Self::Rule(rule) => rule.condition.describe(words, within, room)?,
            Self::Not(inner) => {
                words.push_str("not to have ");
                inner.describe(words, Some("not"), room)?;
            }
            Self::All(parts) | Self::Any(parts) => {
                let joint = if matches!(self, Self::All(_)) { " and " } else { " or " };
                let bracketed = within.is_some_and(|outer| outer != joint);
                words.extend(bracketed.then_some('('));
                for (index, part) in parts.iter().enumerate() {
                    words.extend((index > 0).then_some(joint));
                    part.describe(words, Some(joint), room)?;
                }
                words.extend(bracketed.then_some(')'));
            }
        }
        (words.len() <= room).then_some(())
    }
}
