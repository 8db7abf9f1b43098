//! Shows, for each definition of a decision rule, whether it held or at which line it stopped.

use regorus::unstable::{Expr, Rule, RuleHead, Span};
use serde_json::Value;

use crate::input::operation_of;
use crate::sources::Module;
use crate::syntax::{self, DECISION_RULES};
use crate::value::convert;
use crate::{LoadError, Sources};

/// One definition of a decision rule.
#[derive(Debug, PartialEq, Eq)]
pub struct Step {
    /// `allow`, `deny`, `rules` or `violation`.
    pub rule: &'static str,
    pub holds: bool,
    pub file: String,
    /// Where the definition starts if it holds; else the condition that fails.
    pub line: u32,
    /// That line.
    pub text: String,
}

/// A condition of a definition, and its line.
type Condition = (String, u32);

impl Sources {
    pub fn explain(&self, input: &Value, runtime: &Value) -> Result<Vec<Step>, LoadError> {
        let operation = operation_of(input)?;
        let modules = self.for_operation(operation)?;
        let asked =
            |module: &&&Module| [&format!("identity.{operation}"), "site"].contains(&module.package.as_str());
        let mut steps = Vec::new();
        for module in modules.iter().filter(asked) {
            let (tree, outline) = (syntax::parse(&module.file, &module.text)?, module.outline()?);
            for (written, definition) in tree.policy.iter().zip(&outline.rules) {
                let name = definition.path.get(outline.package.len());
                let Some(rule) =
                    DECISION_RULES.into_iter().find(|rule| name.is_some_and(|name| name == rule))
                else {
                    continue;
                };
                for (start, conditions) in branches(&module.text, written) {
                    let probe =
                        |count| self.holds(&modules, module, conditions.iter().take(count), input, runtime);
                    let holds = probe(conditions.len())?;
                    // A shorter body may not compile, since Rego lets a condition use what a later one binds.
                    let fails = |(index, _): &(usize, &Condition)| !holds && probe(index + 1) == Ok(false);
                    let line =
                        conditions.iter().enumerate().find(fails).map_or(start, |(_, (_, line))| *line);
                    let text = module.text.lines().nth((line as usize).saturating_sub(1)).unwrap_or_default();
                    steps.push(Step {
                        rule,
                        holds,
                        file: module.file.clone(),
                        line,
                        text: text.trim().to_owned(),
                    });
                    if holds {
                        break;
                    }
                }
            }
        }
        steps.sort_by_key(|step| step.rule);
        Ok(steps)
    }

    /// Evaluates conditions as a further rule of the module that they come from.
    fn holds<'a>(
        &self,
        modules: &[&Module],
        module: &Module,
        conditions: impl Iterator<Item = &'a Condition>,
        input: &Value,
        runtime: &Value,
    ) -> Result<bool, LoadError> {
        let body: String = conditions.map(|(condition, _)| format!("{condition}\n")).collect();
        let text = format!("{}\n\n__probe if {{\ntrue\n{body}}}\n", module.text);
        let probe = Module::parse(module.path.clone(), module.file.clone(), text)?;
        let modules: Vec<_> =
            modules.iter().map(|&other| if other.path == module.path { &*probe } else { other }).collect();
        let mut engine = self.interpreter(&modules, runtime)?;
        engine.set_input(convert(input));
        let value = engine.eval_rule(format!("data.{}.__probe", module.package)).map_err(LoadError::new)?;
        Ok(value == true.into())
    }
}

/// A definition's body and its `else` branches, each with its first line. The last condition is that the value
/// is defined.
fn branches(text: &str, rule: &Rule) -> Vec<(u32, Vec<Condition>)> {
    let Rule::Spec { head, bodies, span } = rule else { return Vec::new() };
    let condition =
        |prefix: &str, span: &Span| (format!("{prefix}{}", syntax::source(text, span)), span.line);
    // An operator's span may leave out parentheses, so only references and calls are copied.
    let defined = |value: &Expr| {
        let is_whole = matches!(value, Expr::Var { .. } | Expr::RefDot { .. } | Expr::RefBrack { .. });
        (is_whole || matches!(value, Expr::Call { .. } | Expr::Object { .. } | Expr::Array { .. }))
            .then(|| condition("_ = ", value.span()))
    };
    let mut value = match head {
        RuleHead::Compr { assign, .. } | RuleHead::Func { assign, .. } => {
            assign.as_ref().map(|assign| &*assign.value)
        }
        RuleHead::Set { key, .. } => key.as_deref(),
    };
    if bodies.is_empty() {
        return vec![(span.line, value.and_then(defined).into_iter().collect())];
    }
    let branch = |body: &regorus::unstable::RuleBody| {
        let value = value.take().or(body.assign.as_ref().map(|assign| &*assign.value));
        let statements = body.query.stmts.iter().map(|statement| condition("", &statement.span));
        (
            if body.is_else { body.span.line } else { span.line },
            statements.chain(value.and_then(defined)).collect(),
        )
    };
    bodies.iter().map(branch).collect()
}
