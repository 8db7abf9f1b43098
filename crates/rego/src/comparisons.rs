//! Where a definition compares a field of the input with constants.

use std::collections::HashMap;

use crate::compile::ir::{Action, Root, Statement, Term, Variable, all_statements};
use crate::value::Rego;
use crate::{Outline, Reference, Value};

/// A test of whether a field of the input equals one of some constants.
#[derive(Debug)]
pub struct Comparison {
    /// The whole path, below `input`.
    pub field: Reference,
    /// One for `==` and `!=`, and the members of the collection for `in`.
    pub values: Vec<Value>,
}

/// The term that each variable was first given.
type Bindings<'a> = HashMap<Variable, &'a Term>;

impl Outline<'_> {
    /// It follows variables, and rules that are one constant.
    pub fn comparisons(&self) -> Vec<Comparison> {
        let (mut bindings, mut found) = (Bindings::new(), Vec::new());
        for statement in all_statements(&self.definition.body) {
            if let Action::Unify { left: Term::Var(variable), right, .. } = &statement.action
                && !matches!(right, Term::Var(_))
            {
                bindings.entry(*variable).or_insert(right);
            }
        }
        let field = |term| input_path(bound(term, &bindings));
        let constant = |term| self.constant_of(bound(term, &bindings));
        // `with` may put anything in the input.
        for Statement { action, line, .. } in
            all_statements(&self.definition.body).filter(|each| each.with.is_empty())
        {
            let mut note = |path: Option<Vec<String>>, values: Option<Vec<Value>>| {
                let comparison =
                    |(path, values)| Comparison { field: Reference { path, line: *line }, values };
                found.extend(path.zip(values).map(comparison));
            };
            let action = if let Action::Negated(action) = action { action } else { action };
            let sides = match action {
                Action::Unify { left, right, is_assignment: false } => Some((left, right)),
                Action::Call { callee, arguments, .. } => match arguments.as_slice() {
                    [left, right] if callee.is_builtin("equal") || callee.is_builtin("neq") => {
                        Some((left, right))
                    }
                    [item, items] if callee.is_builtin("internal.member_2") => {
                        note(field(item), constant(items).as_ref().and_then(members));
                        None
                    }
                    _ => None,
                },
                _ => None,
            };
            for (one, other) in sides.into_iter().flat_map(|(left, right)| [(left, right), (right, left)]) {
                note(field(one), constant(other).map(|value| vec![value]));
            }
            // As in `writes[input.operation.kind]`.
            for term in action.terms() {
                let Term::Ref(root, path) = term else { continue };
                let Some((key, start)) = path.split_last() else { continue };
                let collection = match root {
                    Root::Var(variable) if start.is_empty() => bindings.get(variable).copied().cloned(),
                    _ => Some(Term::Ref(*root, start.to_vec())),
                };
                note(field(key), collection.and_then(|term| self.constant_of(&term)).as_ref().and_then(keys));
            }
        }
        found
    }

    fn constant_of(&self, term: &Term) -> Option<Value> {
        let Term::Ref(Root::Data, path) = term else { return term.constant().cloned() };
        let path: Vec<_> = path.iter().map(|key| key.constant().cloned()).collect::<Option<_>>()?;
        match self.program.definitions_of(self.program.tree.rule_at(&path)?) {
            [only] if self.program.rules.get(only.rule)?.shape == crate::Shape::Value => {
                only.constant().cloned()
            }
            _ => None,
        }
    }
}

fn bound<'a>(term: &'a Term, bindings: &Bindings<'a>) -> &'a Term {
    match term {
        Term::Var(variable) => bindings.get(variable).copied().unwrap_or(term),
        _ => term,
    }
}

fn input_path(term: &Term) -> Option<Vec<String>> {
    let Term::Ref(Root::Input, path) = term else { return None };
    path.iter().map(|key| key.constant()?.text().map(String::from)).collect()
}

fn members(collection: &Value) -> Option<Vec<Value>> {
    match collection {
        Value::Array(items) => Some(items.iter().cloned().collect()),
        Value::Set(items) => Some(items.iter().cloned().collect()),
        _ => None,
    }
}

fn keys(collection: &Value) -> Option<Vec<Value>> {
    match collection {
        Value::Object(entries) => Some(entries.iter().map(|(key, _)| key.clone()).collect()),
        Value::Set(_) => members(collection),
        _ => None,
    }
}
