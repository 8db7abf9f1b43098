//! Rewrites Rego source where regorus would otherwise differ from OPA.
//!
//! - An imported name becomes its full path. The virtual machine would evaluate the whole imported document,
//!   which for `data.identity` is every package.
//! - OPA evaluates the operands of a negated call before the `not`, so `not "a" in input.missing` fails, where
//!   regorus would succeed. Each such operand is tested ahead of the statement. So are the operands of an
//!   `in` whose value is used, since regorus makes it false where OPA leaves it undefined.
//! - The virtual machine goes on after `x := input.missing`, and lets a `_` parameter take the undefined. The
//!   variable is tested after the assignment, and the parameter gets a name.
//! - A loop over something that is no collection just fails in OPA. In regorus `every` succeeds, and the
//!   interpreter's `some` is an error. They get a type check ahead of them.

use std::collections::BTreeMap;
use std::ops::Range;

use regorus::unstable::{AssignOp, BoolOp, Expr, LiteralStmt, Query, Span};

use super::{Chain, operands, range};

/// Replacements, by the start and end of what they replace.
type Edits = BTreeMap<(usize, usize), String>;

pub(super) struct Rewrite<'a> {
    text: &'a str,
    names: Edits,
    insertions: Edits,
}

impl<'a> Rewrite<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, names: Edits::new(), insertions: Edits::new() }
    }

    pub fn replace(&mut self, name: Range<usize>, text: &str) {
        self.names.insert((name.start, name.end), text.to_owned());
    }

    /// Call after the statement's imports have been expanded.
    pub fn guard_negation(&mut self, statement: &LiteralStmt, negated: &Expr, locals: &[String]) {
        let mut eager = Vec::new();
        match negated {
            Expr::BoolExpr { op: BoolOp::Eq, lhs, rhs, .. }
            | Expr::AssignExpr { op: AssignOp::Eq, lhs, rhs, .. } => {
                within_term(lhs, &mut eager);
                within_term(rhs, &mut eager);
            }
            Expr::Call { params, .. } => params.iter().for_each(|argument| evaluated(argument, &mut eager)),
            other => within_term(other, &mut eager),
        }
        self.require_defined(statement, eager, locals);
    }

    /// Call after the statement's imports have been expanded.
    pub fn guard_expression(&mut self, statement: &LiteralStmt, expr: &Expr, locals: &[String]) {
        let mut eager = Vec::new();
        operands(expr).into_iter().for_each(|operand| within_memberships(operand, &mut eager));
        self.require_defined(statement, eager, locals);
        if let Expr::AssignExpr { op: AssignOp::ColEq, lhs, .. } = expr
            && let Expr::Var { span, .. } = &**lhs
        {
            let end = range(self.text, &statement.span).end;
            let name = self.name_wildcard(span);
            self.insertions.insert((end, end), format!("; _ = {name}"));
        }
    }

    /// Returns the variable's name, after giving it one if it is `_`.
    pub fn name_wildcard(&mut self, variable: &Span) -> String {
        if variable.text() != "_" {
            return variable.text().to_owned();
        }
        let name = format!("__unused_{}", variable.start);
        self.replace(range(self.text, variable), &name);
        name
    }

    fn require_defined(&mut self, statement: &LiteralStmt, operands: Vec<&Expr>, locals: &[String]) {
        for operand in operands {
            let text = self.expanded(operand);
            // A copy of a wildcard would be a second loop.
            if text != "_" && !text.contains("[_]") && !locals.contains(&text) {
                self.insert_before(statement, &format!("_ = {text}"));
            }
        }
    }

    /// Call after the domain's imports have been expanded.
    pub fn guard_loop(&mut self, statement: &LiteralStmt, domain: &Expr) {
        let is_computed = matches!(
            domain,
            Expr::Var { .. } | Expr::RefDot { .. } | Expr::RefBrack { .. } | Expr::Call { .. }
        );
        let text = self.expanded(domain);
        if is_computed && !text.contains("[_]") {
            self.insert_before(statement, &format!(r#"type_name({text}) in {{"array", "object", "set"}}"#));
        }
    }

    /// Puts braces around a one-statement rule body that has gained statements.
    pub fn brace(&mut self, body: &Query) {
        let [statement] = body.stmts.as_slice() else { return };
        let Range { start, end } = range(self.text, &statement.span);
        let has_grown = [start, end].iter().any(|&at| self.insertions.contains_key(&(at, at)));
        if has_grown && body.span.start == statement.span.start {
            self.insertions.entry((start, start)).or_default().insert_str(0, "{ ");
            self.insertions.entry((end, end)).or_default().push_str(" }");
        }
    }

    pub fn finish(mut self) -> String {
        self.names.append(&mut self.insertions);
        self.render(0..self.text.len())
    }

    fn insert_before(&mut self, statement: &LiteralStmt, guard: &str) {
        let Range { start, end } = range(self.text, &statement.span);
        let modifiers = statement.with_mods.first().map(|first| self.render(first.span.start as usize..end));
        let guards = self.insertions.entry((start, start)).or_default();
        *guards += &format!("{guard} {}; ", modifiers.unwrap_or_default());
    }

    fn expanded(&self, expr: &Expr) -> String {
        self.render(range(self.text, expr.span()))
    }

    fn render(&self, part: Range<usize>) -> String {
        let (mut output, mut done) = (String::new(), part.start);
        for (&(start, end), replacement) in self.names.range((part.start, 0)..=(part.end, part.end)) {
            output += self.text.get(done..start).unwrap_or_default();
            output += replacement;
            done = end;
        }
        output + self.text.get(done..part.end).unwrap_or_default()
    }
}

/// A reference that stands alone, or beside `==`, stays inside the `not`. What it is built from does not.
fn within_term<'e>(term: &'e Expr, eager: &mut Vec<&'e Expr>) {
    let chain = Chain::of(term);
    if !matches!(chain.root, Expr::Var { .. }) {
        evaluated(chain.root, eager);
    }
    chain.indexes.into_iter().for_each(|index| evaluated(index, eager));
}

fn evaluated<'e>(expr: &'e Expr, eager: &mut Vec<&'e Expr>) {
    match expr {
        Expr::Var { .. } | Expr::RefDot { .. } | Expr::RefBrack { .. } | Expr::Call { .. } => {
            eager.push(expr)
        }
        _ => operands(expr).into_iter().for_each(|operand| evaluated(operand, eager)),
    }
}

fn within_memberships<'e>(expr: &'e Expr, eager: &mut Vec<&'e Expr>) {
    match expr {
        Expr::Membership { .. } => evaluated(expr, eager),
        _ => operands(expr).into_iter().for_each(|operand| within_memberships(operand, eager)),
    }
}
