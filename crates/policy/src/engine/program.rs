//! Compiles one operation's package, together with `site`, for regorus's virtual machine.

use std::cell::RefCell;
use std::sync::Arc;

use regorus::Value;
use regorus::languages::rego::compiler::Compiler;
use regorus::rvm::instructions::BuiltinCallParams;
use regorus::rvm::program::{BuiltinInfo, RuleType};
use regorus::rvm::{Instruction, Program};
use regorus::unstable::BuiltinFcn;

use super::embedded::Question;
use super::selection::Selection;
use crate::sources::{Module, definitions, engine_with};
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
    let policy = engine_with(modules)?.compile_with_entrypoint(&(*first).into()).map_err(LoadError::new)?;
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
    link_added_builtins(&mut program);
    watch_for_conflicts(&mut program)?;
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

fn add_builtin(program: &mut Program, name: &str, builtin: BuiltinFcn) -> u16 {
    program.resolved_builtins.push(builtin);
    program.add_builtin_info(BuiltinInfo { name: name.to_owned(), num_args: builtin.1.into() })
}

/// The compiler makes each call of an added built-in a suspension. A direct call is much cheaper.
fn link_added_builtins(program: &mut Program) {
    let dispatch: BuiltinFcn = (
        |_, _, arguments, _| match arguments {
            [Value::String(name), Value::Array(arguments)] => Ok(builtins::call(name, arguments.as_slice())?),
            _ => Ok(Value::Undefined),
        },
        2,
    );
    let builtin_index = add_builtin(program, "ashlar.call", dispatch);
    for instruction in &mut program.instructions {
        if let Instruction::HostAwait { dest, arg, id } = *instruction {
            let call =
                BuiltinCallParams { dest, builtin_index, num_args: 2, args: [id, arg, 0, 0, 0, 0, 0, 0] };
            *instruction = Instruction::BuiltinCall {
                params_index: program.instruction_data.add_builtin_call_params(call),
            };
        }
    }
    program.has_host_await = false;
}

thread_local! {
    /// The rules whose first definition has run, but not their last.
    static UNFINISHED: RefCell<Vec<Value>> = const { RefCell::new(Vec::new()) };
}

/// The name of a rule that had two different values in this thread's last run.
pub(super) fn take_conflict() -> Option<Value> {
    UNFINISHED.with_borrow_mut(|names| names.drain(..).next_back())
}

/// When two definitions of a rule disagree, OPA fails. The virtual machine skips the remaining definitions and
/// yields undefined, and an undefined `rules` reaches every row. So each rule that may disagree gets a first
/// and a last definition that note their passing.
fn watch_for_conflicts(program: &mut Program) -> Result<(), LoadError> {
    let enter: BuiltinFcn = (
        |_, _, name, _| {
            UNFINISHED.with_borrow_mut(|names| names.extend_from_slice(name));
            Ok(Value::Undefined)
        },
        1,
    );
    let leave: BuiltinFcn = (
        |_, _, name, _| {
            UNFINISHED.with_borrow_mut(|names| names.pop_if(|last| name.contains(last)));
            Ok(Value::Undefined)
        },
        1,
    );
    let marks = [("ashlar.enter", enter), ("ashlar.leave", leave)].map(|(name, builtin)| {
        let builtin_index = add_builtin(program, name, builtin);
        program.add_builtin_call_params(BuiltinCallParams {
            dest: 0,
            builtin_index,
            num_args: 1,
            args: [0; 8],
        })
    });
    for rule in &mut program.rule_infos {
        if rule.rule_type != RuleType::Complete
            || rule.definitions.len() < 2
            || rule.early_exit_on_first_success
        {
            continue;
        }
        let literal_idx = u16::try_from(program.literals.len()).map_err(LoadError::new)?;
        program.literals.push(rule.name.as_str().into());
        let [first, last] = marks.map(|params_index| {
            let start = program.instructions.len() as u32;
            let name = Instruction::Load { dest: 0, literal_idx };
            program.instructions.extend([
                name,
                Instruction::BuiltinCall { params_index },
                Instruction::RuleReturn {},
            ]);
            vec![start]
        });
        rule.definitions = Arc::new([&[first], rule.definitions.as_slice(), &[last]].concat());
        rule.destructuring_blocks.insert(0, None);
        rule.else_bodies.insert(0, Vec::new());
    }
    Ok(())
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
