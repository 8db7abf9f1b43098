//! Rewrites Rego source where regorus would otherwise differ from OPA.
//!
//! - An imported name becomes its full path. The virtual machine would evaluate the whole imported document,
//!   which for `data.identity` is every package.
//! - OPA evaluates the operands of a negated call before the `not`, so `not "a" in input.missing` fails, where
//!   regorus would succeed. Each such operand gets an assignment ahead of the statement.
//! - `every` over something that is no collection fails in OPA. It gets a type check ahead of it.

use std::collections::BTreeMap;
use std::ops::Range;

use regorus::unstable::{AssignOp, BoolOp, Expr, LiteralStmt, Query};

use super::{Chain, operands, range};

/// Replacements, by the start and end of what they replace.
type Edits = BTreeMap<(usize, usize), String>;

pub(super) struct Rewrite<'a> {
    text: &'a str,
    imports: Edits,
    insertions: Edits,
}

impl<'a> Rewrite<'a> {
    pub fn new(text: &'a str) -> Self {
        Self { text, imports: Edits::new(), insertions: Edits::new() }
    }

    pub fn expand_import(&mut self, alias: Range<usize>, path: &str) {
        self.imports.insert((alias.start, alias.end), path.to_owned());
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
        for (index, operand) in eager.into_iter().enumerate() {
            let name = operand.span().text();
            if name != "_" && !locals.iter().any(|local| local == name) {
                let guard =
                    format!("__defined_{}_{index} := {}", statement.span.start, self.expanded(operand));
                self.insert_before(statement, &guard);
            }
        }
    }

    /// Call after the domain's imports have been expanded.
    pub fn guard_every(&mut self, statement: &LiteralStmt, domain: &Expr) {
        if matches!(
            domain,
            Expr::Var { .. } | Expr::RefDot { .. } | Expr::RefBrack { .. } | Expr::Call { .. }
        ) {
            let guard = format!(r#"type_name({}) in {{"array", "object", "set"}}"#, self.expanded(domain));
            self.insert_before(statement, &guard);
        }
    }

    /// Puts braces around a one-statement rule body that has gained statements.
    pub fn brace(&mut self, body: &Query) {
        let [statement] = body.stmts.as_slice() else { return };
        let Range { start, end } = range(self.text, &statement.span);
        if body.span.start == statement.span.start
            && let Some(guards) = self.insertions.get_mut(&(start, start))
        {
            guards.insert_str(0, "{ ");
            self.insertions.insert((end, end), " }".to_owned());
        }
    }

    pub fn finish(mut self) -> String {
        self.imports.append(&mut self.insertions);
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
        for (&(start, end), replacement) in self.imports.range((part.start, 0)..=(part.end, part.end)) {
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
