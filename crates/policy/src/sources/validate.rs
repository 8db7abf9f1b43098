//! Finds, at load time, the mistakes that would otherwise fail a request or be ignored in silence.

use std::collections::{BTreeMap, BTreeSet};

use super::engines::{compiler_for, engine_with};
use super::{DEFAULT_MODULES, Module, Sources, below_data};
use crate::syntax::{Call, DECISION_RULES, Definition, Shape};
use crate::{LoadError, builtins};

/// Every definition, by its path.
type Index<'a> = BTreeMap<&'a [String], Vec<(&'a Module, &'a Definition)>>;

impl Sources {
    /// `embedded` says that only the embedded engine's built-ins may be called.
    pub(crate) fn validate(&self, embedded: bool) -> Result<(), LoadError> {
        let definitions = self.definitions()?;
        let mut index = Index::new();
        for &(module, rule) in &definitions {
            index.entry(&rule.path).or_default().push((module, rule));
        }
        index.values().try_for_each(|same| agree(same))?;
        let (operations, mut regorus_can_compile) = (self.operations(), true);
        for &(module, rule) in &definitions {
            if !module.is_default {
                check_decision_rule(&operations, module, rule)?;
            }
            self.check_against_data(module, rule)?;
            check_helpers(&index, module, rule)?;
            for call in &rule.calls {
                regorus_can_compile &= check_call(&index, module, call, embedded)?;
            }
        }
        let mut finished = BTreeSet::new();
        index.keys().try_for_each(|path| check_recursion(&index, path, &mut Vec::new(), &mut finished))?;
        if regorus_can_compile { self.compile_overrides() } else { Ok(()) }
    }

    fn check_against_data(&self, module: &Module, rule: &Definition) -> Result<(), LoadError> {
        let mut fields = rule.path.iter().skip(1);
        let Some(top) = fields.next() else { return Ok(()) };
        let collides = self.data.get(top).is_some_and(|data| {
            fields
                .try_fold(data, |data, field| if data.is_object() { data.get(field) } else { Some(data) })
                .is_some()
        });
        if collides || top == "runtime" {
            return Err(module.error(rule.line, format!("{} is both a rule and data", rule.path.join("."))));
        }
        Ok(())
    }

    /// Has regorus look for unsafe variables and the like.
    fn compile_overrides(&self) -> Result<(), LoadError> {
        let overrides = self.modules.iter().filter(|module| !module.is_default);
        let modules = self.closure(&overrides.map(|module| module.package.as_str()).collect::<Vec<_>>())?;
        let compile =
            |mut engine: regorus::Engine| engine.eval_query("true".to_owned(), false).map_err(LoadError::new);
        let Err(error) = compiler_for(&modules).and_then(compile) else { return Ok(()) };
        // The error reads better on the text as it was written.
        engine_with(&modules, |module| Ok(module.text.to_string())).and_then(compile).and(Err(error))
    }
}

/// A decision rule that nothing would ask is a mistake, and may be a lock that never closes.
fn check_decision_rule(
    operations: &BTreeSet<&str>,
    module: &Module,
    rule: &Definition,
) -> Result<(), LoadError> {
    let depth = module.outline()?.package.len();
    let Some(name) = rule.path.get(depth).filter(|name| DECISION_RULES.contains(&name.as_str())) else {
        return Ok(());
    };
    let is_plain = rule.path.len() == depth + 1 && !matches!(rule.shape, Shape::Function(_));
    let operation = module.package.strip_prefix("identity.");
    // A few of Keystone's rules have no route, yet an imported alias rewrites them like the rest.
    let rewrites_default = name != "deny"
        && DEFAULT_MODULES
            .iter()
            .any(|default| default.path == module.path && default.package == module.package);
    let is_asked = module.package == "site"
        || operation.is_some_and(|name| operations.contains(name) || rewrites_default);
    let problem = match operation {
        _ if is_asked && !is_plain => {
            format!("`{name}` must be a rule of its own, without arguments or fields")
        }
        _ if is_asked || name == "violation" => return Ok(()),
        Some(unknown) => {
            let hint = nearest(unknown, operations.iter().copied())
                .map(|near| format!("; the nearest is identity.{near}"));
            let hint = hint.unwrap_or_default();
            format!("package {} defines `{name}`, but there is no such operation{hint}", module.package)
        }
        None if module.package == "identity" && name != "rules" => {
            format!("package identity holds helpers; a `{name}` for every operation belongs in package site")
        }
        None => return Ok(()),
    };
    Err(module.error(rule.line, problem))
}

pub(crate) fn nearest<'a>(name: &str, known: impl IntoIterator<Item = &'a str>) -> Option<&'a str> {
    known.into_iter().min_by_key(|candidate| strsim::damerau_levenshtein(name, candidate))
}

fn agree(same: &[(&Module, &Definition)]) -> Result<(), LoadError> {
    for (position, (module, rule)) in same.iter().enumerate() {
        for (earlier_module, earlier) in same.iter().take(position) {
            let problem = if earlier.shape != rule.shape {
                "is a different kind of rule"
            } else if earlier.is_default && rule.is_default {
                "already has a default"
            } else {
                continue;
            };
            let (name, file) = (rule.path.join("."), &earlier_module.file);
            return Err(module.error(rule.line, format!("{name} {problem} at {file}:{}", earlier.line)));
        }
    }
    Ok(())
}

/// A misspelt helper would be undefined, which `not` turns into success.
fn check_helpers(index: &Index, module: &Module, rule: &Definition) -> Result<(), LoadError> {
    for reference in rule.references.iter().filter(|reference| !reference.is_bare) {
        let Some(start @ [root, package, name]) = reference.path.get(..3) else { continue };
        let exists =
            index.range::<&[String], _>(start..).next().is_some_and(|(path, _)| path.starts_with(start));
        if root == "data" && package == "identity" && !exists {
            let helpers =
                index.keys().filter(|path| path.get(1) == Some(package)).filter_map(|path| path.get(2));
            let hint = nearest(name, helpers.map(String::as_str)).unwrap_or_default();
            return Err(
                module.error(reference.line, format!("there is no identity.{name}; the nearest is {hint}"))
            );
        }
    }
    Ok(())
}

fn function(index: &Index, call: &Call) -> Option<usize> {
    match index.get(call.target.path.as_slice())?.first()?.1.shape {
        Shape::Function(arity) => Some(arity),
        _ => None,
    }
}

/// Says whether the embedded engine knows the function.
fn check_call(index: &Index, module: &Module, call: &Call, embedded: bool) -> Result<bool, LoadError> {
    let Call { name, target, arguments } = call;
    let problem = match function(index, call).or_else(|| builtins::arity(name).filter(|_| target.is_bare)) {
        // A further argument takes the result.
        Some(arity) if *arguments == arity || *arguments == arity + 1 || name == "print" => return Ok(true),
        Some(arity) => format!("`{name}` takes {arity} arguments, not {arguments}"),
        // Those of OPA's built-ins that regorus lacks all have a dot in their name.
        None if !target.is_bare || !name.contains('.') => format!("there is no function `{name}`"),
        None if !embedded => return Ok(false),
        None => format!(
            "the embedded engine has no built-in `{name}`; to use it, run an OPA server and choose the HTTP engine \
             with [api_policy] opa_base_url"
        ),
    };
    Err(module.error(target.line, problem))
}

fn check_recursion<'a>(
    index: &Index<'a>,
    path: &'a [String],
    open: &mut Vec<&'a [String]>,
    finished: &mut BTreeSet<&'a [String]>,
) -> Result<(), LoadError> {
    let Some(definitions) = index.get(path).filter(|_| !finished.contains(path)) else { return Ok(()) };
    open.push(path);
    for &(module, rule) in definitions {
        let functions =
            rule.calls.iter().filter(|call| function(index, call).is_some()).map(|call| &call.target);
        for reference in rule.references.iter().chain(functions) {
            for target in (2..=reference.path.len()).filter_map(|length| reference.path.get(..length)) {
                if open.contains(&target) {
                    let message = format!("{} depends on itself, which Rego forbids", below_data(target));
                    return Err(module.error(reference.line, message));
                }
                check_recursion(index, target, open, finished)?;
            }
        }
    }
    open.pop();
    finished.insert(path);
    Ok(())
}
