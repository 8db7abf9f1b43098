//! Compiles one operation's package, together with `site`, for regorus's virtual machine.

use std::sync::Arc;

use regorus::languages::rego::compiler::Compiler;
use regorus::rvm::{Instruction, Program};

use super::repairs;
use super::selection::Selection;
use crate::sources::engines::compiler_for;
use crate::sources::question::Question;
use crate::sources::{Module, definitions};
use crate::{LoadError, builtins};

/// Entry point 0 answers all questions of the verdict, and leaves each answer in a register. The entry point
/// after those does the same for the explanations.
pub(super) struct Compiled {
    pub program: Arc<Program>,
    /// The register of each question, in order.
    pub registers: Vec<usize>,
    pub selection: Selection,
    /// It calls built-ins of which one call may take long.
    pub has_slow_steps: bool,
}

/// Fails where the virtual machine lacks something that the interpreter has, such as `with` or `walk`.
pub(super) fn compile(modules: &[&Module], questions: &[Question]) -> Result<Compiled, LoadError> {
    let rules = definitions(modules.iter().copied())?;
    let paths: Vec<&str> = questions.iter().map(|question| question.path.as_str()).collect();
    let first = paths.first().ok_or_else(|| LoadError::new("there is no rule to compile"))?;
    let policy = compiler_for(modules)?.compile_with_entrypoint(&(*first).into()).map_err(LoadError::new)?;
    let program = Compiler::compile_from_policy_with_host_await(&policy, &paths, &builtins::added());
    let mut program = Arc::unwrap_or_clone(program.map_err(LoadError::new)?);

    let mut selection = Selection::nothing();
    for compiled in &program.rule_infos {
        let mut sources = rules.iter().filter(|(_, rule)| compiled.name.split('.').eq(&rule.path)).peekable();
        if sources.peek().is_none() {
            selection = Selection::All;
        }
        for (_, rule) in sources {
            if rule.is_default && compiled.function_info.is_some() {
                return Err(LoadError::new("a function has a default"));
            }
            rule.inputs().for_each(|(fields, _)| selection.add(fields));
        }
    }
    let has_slow_steps = program.has_host_await;
    let registers = join_entry_points(&mut program, questions)?;
    repairs::apply(&mut program)?;
    slim(&mut program);
    Ok(Compiled { program: Arc::new(program), registers, selection, has_slow_steps })
}

/// Each entry point is a call and a return. Without the returns they run on, and share their cached rules.
fn join_entry_points(program: &mut Program, questions: &[Question]) -> Result<Vec<usize>, LoadError> {
    let mut registers = Vec::new();
    let (entries, _) = program.instructions.as_chunks_mut::<2>();
    for (position, (question, entry)) in questions.iter().zip(entries).enumerate() {
        let [Instruction::CallRule { .. }, Instruction::Return { value }] = *entry else {
            return Err(LoadError::new("regorus laid out the entry points in an unknown way"));
        };
        registers.push(value.into());
        if questions.get(position + 1).is_some_and(|next| next.explains() == question.explains()) {
            entry[1] = Instruction::Move { dest: value, src: value };
        }
    }
    Ok(registers)
}

/// Drops what only a debugger reads. The machine clones a rule's description on every call of it.
fn slim(program: &mut Program) {
    program.sources = Vec::new();
    program.instruction_spans = Vec::new();
    for rule in &mut program.rule_infos {
        rule.name = String::new();
        if let Some(function) = &mut rule.function_info {
            function.param_names = Vec::new();
        }
        if rule.destructuring_blocks.iter().all(Option::is_none) {
            rule.destructuring_blocks = Vec::new();
        }
        if !rule.else_bodies.iter().flatten().any(|is_else| *is_else) {
            rule.else_bodies = Vec::new();
        }
    }
}
