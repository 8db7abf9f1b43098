//! One pass over a module, with variables in scope, that fills in its outline.

use std::mem::take;

use regorus::unstable::{AssignOp, Expr, Literal, LiteralStmt, Module, Query, Rule, RuleBody, RuleHead};

use super::lower::Rewrite;
use super::{
    Call, Chain, DECISION_RULES, Definition, LOOKUP_PACKAGE, Outline, Reference, Shape, operands, range,
    source,
};

struct Import<'a> {
    alias: String,
    path: Vec<String>,
    text: &'a str,
}

struct Walker<'a> {
    text: &'a str,
    package: Vec<String>,
    imports: Vec<Import<'a>>,
    locals: Vec<String>,
    /// The locals from a bare `some`, which a reference binds by iterating.
    iterators: Vec<String>,
    references: Vec<Reference>,
    calls: Vec<Call>,
    rewrite: Rewrite<'a>,
    for_interpreter: bool,
}

pub(super) fn outline(module: &Module, text: &str, for_interpreter: bool) -> Outline {
    let imports = module.imports.iter().filter_map(|import| {
        let path = Chain::of(&import.refr).names();
        let alias = import.r#as.as_ref().map(|alias| alias.text().to_owned()).or(path.last().cloned())?;
        let is_document = path.first().is_some_and(|root| root == "data" || root == "input");
        is_document.then(|| Import { alias, path, text: source(text, import.refr.span()) })
    });
    let mut walker = Walker {
        text,
        package: [vec!["data".to_owned()], Chain::of(&module.package.refr).names()].concat(),
        imports: imports.collect(),
        locals: Vec::new(),
        iterators: Vec::new(),
        references: Vec::new(),
        calls: Vec::new(),
        rewrite: Rewrite::new(text),
        for_interpreter,
    };
    let rules = module.policy.iter().map(|rule| walker.definition(rule)).collect();
    Outline { package: walker.package, rules, lowered: walker.rewrite.finish() }
}

impl Walker<'_> {
    fn definition(&mut self, rule: &Rule) -> Definition {
        self.locals.clear();
        self.iterators.clear();
        let (name, shape) = match rule {
            Rule::Default { refr, args, .. } if args.is_empty() => (refr, Shape::Value),
            Rule::Default { refr, args, .. } => (refr, Shape::Function(args.len())),
            Rule::Spec { head, bodies, .. } => {
                let (name, shape, value) = match head {
                    RuleHead::Compr { refr, assign, .. } => {
                        let shape =
                            if Chain::of(refr).indexes.is_empty() { Shape::Value } else { Shape::Object };
                        (refr, shape, assign.as_ref().map(|assign| &*assign.value))
                    }
                    RuleHead::Set { refr, key, .. } => (refr, Shape::Set, key.as_deref()),
                    RuleHead::Func { refr, args, assign, .. } => {
                        for argument in args {
                            self.declare(argument);
                            if let Expr::Var { span, .. } = &**argument {
                                self.rewrite.name_wildcard(span);
                            }
                        }
                        (refr, Shape::Function(args.len()), assign.as_ref().map(|assign| &*assign.value))
                    }
                };
                self.bodies(Chain::of(name).indexes.into_iter().chain(value).collect(), bodies);
                (name, shape)
            }
        };
        Definition {
            path: [self.package.clone(), Chain::of(name).names()].concat(),
            shape,
            is_default: matches!(rule, Rule::Default { .. }),
            line: rule.span().line,
            references: take(&mut self.references),
            calls: take(&mut self.calls),
        }
    }

    fn bodies<'e>(&mut self, mut head: Vec<&'e Expr>, bodies: &'e [RuleBody]) {
        if bodies.is_empty() {
            head.iter().for_each(|expr| self.expr(expr));
        }
        for body in bodies {
            head.extend(body.assign.as_ref().map(|assign| &*assign.value));
            self.query(&body.query, &take(&mut head));
            self.rewrite.brace(&body.query);
        }
    }

    /// Walks a query, and the expressions that see its variables.
    fn query(&mut self, query: &Query, results: &[&Expr]) {
        let outer = self.locals.len();
        for statement in &query.stmts {
            match &statement.literal {
                Literal::SomeVars { vars, .. } => {
                    self.locals.extend(vars.iter().map(|var| var.text().to_owned()));
                    self.iterators.extend(vars.iter().map(|var| var.text().to_owned()));
                }
                Literal::SomeIn { key, value, .. } => {
                    key.iter().chain([value]).for_each(|var| self.declare(var))
                }
                Literal::Expr { expr, .. } => {
                    if let Expr::AssignExpr { op: AssignOp::ColEq, lhs, .. } = &**expr {
                        self.declare(lhs);
                    }
                }
                Literal::NotExpr { .. } | Literal::Every { .. } => {}
            }
        }
        query.stmts.iter().for_each(|statement| self.statement(statement));
        results.iter().for_each(|expr| self.expr(expr));
        self.locals.truncate(outer);
    }

    fn declare(&mut self, pattern: &Expr) {
        match pattern {
            Expr::Var { span, .. } => self.locals.push(span.text().to_owned()),
            Expr::Array { items, .. } => items.iter().for_each(|item| self.declare(item)),
            Expr::Object { fields, .. } => fields.iter().for_each(|(_, _, value)| self.declare(value)),
            _ => {}
        }
    }

    fn statement(&mut self, statement: &LiteralStmt) {
        for modifier in &statement.with_mods {
            self.expr(&modifier.refr);
            self.expr(&modifier.r#as);
        }
        match &statement.literal {
            Literal::SomeVars { .. } => {}
            Literal::SomeIn { key, value, collection, .. } => {
                key.iter().chain([value, collection]).for_each(|expr| self.expr(expr));
                if self.for_interpreter {
                    self.rewrite.guard_loop(statement, collection);
                }
            }
            Literal::Expr { expr, .. } => {
                self.expr(expr);
                self.rewrite.guard_expression(statement, expr, &self.locals);
            }
            Literal::NotExpr { expr, .. } => {
                self.expr(expr);
                self.rewrite.guard_negation(statement, expr, &self.locals);
            }
            Literal::Every { key, value, domain, query, .. } => {
                self.expr(domain);
                self.rewrite.guard_loop(statement, domain);
                let outer = self.locals.len();
                self.locals.extend(key.iter().chain([value]).map(|var| var.text().to_owned()));
                self.query(query, &[]);
                self.locals.truncate(outer);
            }
        }
    }

    fn expr(&mut self, expr: &Expr) {
        match expr {
            Expr::Var { .. } | Expr::RefDot { .. } | Expr::RefBrack { .. } => {
                let reference = self.resolve(expr, false);
                self.references.extend(reference);
                if self.for_interpreter {
                    self.redirect_lookup(expr);
                }
            }
            Expr::Call { fcn, params, .. } => {
                if let Some(target) = self.resolve(fcn, true) {
                    self.calls.push(Call {
                        name: Chain::of(fcn).names().join("."),
                        target,
                        arguments: params.len(),
                    });
                }
            }
            Expr::ArrayCompr { term, query, .. } | Expr::SetCompr { term, query, .. } => {
                self.query(query, &[term])
            }
            Expr::ObjectCompr { key, value, query, .. } => self.query(query, &[key, value]),
            _ => {}
        }
        operands(expr).into_iter().for_each(|operand| self.expr(operand));
    }

    /// Turns `data.identity[name].allow`, where the name is known, into a call.
    fn redirect_lookup(&mut self, expr: &Expr) {
        let Expr::RefDot { refr: package, field: (rule, _), .. } = expr else { return };
        let Expr::RefBrack { refr: packages, index, .. } = &**package else { return };
        let name = source(self.text, index.span()).to_owned();
        let is_known = name == "input.operation.name"
            || (self.locals.contains(&name) && !self.iterators.contains(&name));
        if is_known
            && source(self.text, packages.span()) == "data.identity"
            && DECISION_RULES.contains(&rule.text())
        {
            self.rewrite.replace(
                range(self.text, expr.span()),
                &format!("data.{LOOKUP_PACKAGE}.{}({name})", rule.text()),
            );
        }
    }

    /// Where a reference points, unless it starts at a local variable or a computed value.
    fn resolve(&mut self, expr: &Expr, is_called: bool) -> Option<Reference> {
        let chain = Chain::of(expr);
        chain.indexes.iter().for_each(|index| self.expr(index));
        let Expr::Var { span, .. } = chain.root else {
            self.expr(chain.root);
            return None;
        };
        let root = span.text();
        if root == "_" || (!is_called && self.locals.iter().any(|local| local == root)) {
            return None;
        }
        let (path, is_bare) = match self.imports.iter().find(|import| import.alias == root) {
            Some(import) => {
                self.rewrite.replace(range(self.text, span), import.text);
                ([import.path.clone(), chain.fields].concat(), false)
            }
            None if root == "input" || root == "data" => (chain.names(), false),
            None => ([self.package.clone(), chain.names()].concat(), true),
        };
        Some(Reference { path, is_bare, line: span.line })
    }
}
