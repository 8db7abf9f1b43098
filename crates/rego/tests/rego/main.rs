//! Rego's meaning, through the crate's public interface.

#![allow(clippy::unwrap_used, clippy::panic)]

mod cases;
mod refusals;

use std::time::Duration;

use ashlar_rego::{Budget, CompileError, EvalError, Machines, Module, Program, Value};

/// With the checks of the embedded engine.
fn compile(files: &[(String, String)]) -> Result<Machines, CompileError> {
    let modules =
        files.iter().map(|(file, text)| Module::parse(file, text)).collect::<Result<Vec<_>, _>>()?;
    let program = Program::compile(&modules.iter().collect::<Vec<_>>(), false)?;
    program.outlines().try_for_each(|outline| outline.check_bytecode())?;
    Ok(Machines::new(program.into()))
}

fn evaluate(machines: &Machines, path: &[String]) -> Result<Option<Value>, EvalError> {
    let path: Vec<Value> = path.iter().map(|name| name.as_str().into()).collect();
    let budget = Budget { steps: u64::MAX, time: Duration::from_secs(120) };
    machines
        .evaluate(&Value::new_object(), &Value::Undefined, budget, |evaluation| evaluation.document(&path))
}
