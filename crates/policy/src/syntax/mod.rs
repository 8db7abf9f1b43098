//! Reads a Rego module: which rules it has, what they refer to, and the text that regorus should run.

mod lower;
mod walk;

use std::num::{NonZeroU32, NonZeroUsize};
use std::ops::Range;

use regorus::unstable::{Expr, Module, Ref, Span};
use regorus::{Engine, PolicyLengthConfig};

use crate::LoadError;

/// The rules of a package that make up a decision.
pub(crate) const DECISION_RULES: [&str; 4] = ["allow", "deny", "rules", "violation"];

/// Holds a function for each decision rule, which takes an operation's name. Only the interpreter has it.
pub(crate) const LOOKUP_PACKAGE: &str = "ashlar.lookup";

pub(crate) struct Outline {
    /// As in `["data", "identity", "get_user"]`.
    pub package: Vec<String>,
    pub rules: Vec<Definition>,
    /// The source, rewritten so that regorus gives it OPA's meaning.
    pub lowered: String,
}

/// One definition of a rule or function.
pub(crate) struct Definition {
    /// The package, then the constant part of the head.
    pub path: Vec<String>,
    pub shape: Shape,
    pub is_default: bool,
    pub line: u32,
    pub references: Vec<Reference>,
    pub calls: Vec<Call>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Shape {
    Value,
    Set,
    Object,
    Function(usize),
}

pub(crate) struct Reference {
    /// The constant start of the reference, from `input` or `data`.
    pub path: Vec<String>,
    /// It starts with a bare name, which is taken to be a rule of the same package.
    pub is_bare: bool,
    pub line: u32,
}

pub(crate) struct Call {
    /// The name as written.
    pub name: String,
    /// Where the function is, if it is not built in.
    pub target: Reference,
    pub arguments: usize,
}

impl Outline {
    pub fn parse(file: &str, text: &str) -> Result<Self, LoadError> {
        Ok(walk::outline(&*parse(file, text)?, text, false))
    }

    /// Like `lowered`, with the further checks that only regorus's interpreter needs.
    pub fn lowered_for_interpreter(file: &str, text: &str) -> Result<String, LoadError> {
        Ok(walk::outline(&*parse(file, text)?, text, true).lowered)
    }

    /// The first definition of the package's rule `name`.
    pub fn definition(&self, name: &str) -> Option<&Definition> {
        self.rules.iter().find(|rule| rule.path.get(self.package.len()).is_some_and(|head| head == name))
    }
}

impl Definition {
    pub fn inputs(&self) -> impl Iterator<Item = (&[String], u32)> {
        self.references.iter().filter_map(|reference| match reference.path.split_first() {
            Some((root, fields)) if root == "input" => Some((fields, reference.line)),
            _ => None,
        })
    }
}

/// An engine with OPA's treatment of errors in built-ins, and room for generated sources.
pub(crate) fn new_engine() -> Engine {
    let mut engine = Engine::new();
    engine.set_strict_builtin_errors(false);
    let length = NonZeroUsize::MIN.saturating_add(16 << 20);
    let max_col = NonZeroU32::MIN.saturating_add(16 << 20);
    engine.set_policy_length_config(PolicyLengthConfig {
        max_col,
        max_file_bytes: length,
        max_lines: length,
    });
    engine
}

pub(crate) fn parse(file: &str, text: &str) -> Result<Ref<Module>, LoadError> {
    let mut engine = new_engine();
    engine.add_policy(file.to_owned(), text.to_owned()).map_err(|error| {
        let error = LoadError::new(error);
        if error.0.contains(file) { error } else { LoadError::at(file, error) }
    })?;
    engine.get_modules().first().cloned().ok_or_else(|| LoadError::at(file, "no package"))
}

/// The bytes of a span. regorus leaves out the quotes of a string at either end.
pub(crate) fn range(text: &str, span: &Span) -> Range<usize> {
    let (start, end) = (span.start as usize, span.end as usize);
    let quote = |at: usize| usize::from(matches!(text.as_bytes().get(at), Some(b'"' | b'`')));
    start - quote(start.wrapping_sub(1))..end + quote(end)
}

pub(crate) fn source<'a>(text: &'a str, span: &Span) -> &'a str {
    text.get(range(text, span)).unwrap_or_default()
}

/// A reference taken apart: `a.b["c"][x].d` has the root `a`, the fields `b` and `c`, and the index `x`.
pub(crate) struct Chain<'a> {
    pub root: &'a Expr,
    pub fields: Vec<String>,
    pub indexes: Vec<&'a Expr>,
}

impl<'a> Chain<'a> {
    pub fn of(expr: &'a Expr) -> Self {
        let (mut chain, key) = match expr {
            Expr::RefDot { refr, field, .. } => (Self::of(refr), Some(field.0.text().to_owned())),
            Expr::RefBrack { refr, index, .. } => {
                let mut chain = Self::of(refr);
                let key = match &**index {
                    Expr::String { value, .. } => value.as_string().ok().map(ToString::to_string),
                    other => {
                        chain.indexes.push(other);
                        None
                    }
                };
                (chain, key)
            }
            root => (Self { root, fields: Vec::new(), indexes: Vec::new() }, None),
        };
        if chain.indexes.is_empty() {
            chain.fields.extend(key);
        }
        chain
    }

    /// The root's name, then the fields.
    pub fn names(&self) -> Vec<String> {
        [&[self.root.span().text().to_owned()], self.fields.as_slice()].concat()
    }
}

/// The direct operands of an expression, apart from those of references and comprehensions.
fn operands(expr: &Expr) -> Vec<&Expr> {
    match expr {
        Expr::Array { items, .. } | Expr::Set { items, .. } | Expr::Call { params: items, .. } => {
            items.iter().map(AsRef::as_ref).collect()
        }
        Expr::Object { fields, .. } => fields.iter().flat_map(|(_, key, value)| [&**key, &**value]).collect(),
        Expr::UnaryExpr { expr, .. } => vec![expr],
        Expr::BinExpr { lhs, rhs, .. }
        | Expr::BoolExpr { lhs, rhs, .. }
        | Expr::ArithExpr { lhs, rhs, .. }
        | Expr::AssignExpr { lhs, rhs, .. } => vec![lhs, rhs],
        Expr::Membership { key, value, collection, .. } => {
            key.iter().chain([value, collection]).map(AsRef::as_ref).collect()
        }
        _ => Vec::new(),
    }
}
