//! Edits a compiled program where regorus's virtual machine would differ from OPA.
//!
//! `tests/policy/semantics.rego` holds the machine to OPA's answers.

use std::cell::RefCell;
use std::sync::Arc;

use regorus::Value;
use regorus::rvm::instructions::{BuiltinCallParams, InstructionData};
use regorus::rvm::program::{BuiltinInfo, RuleType};
use regorus::rvm::{Instruction, Program};
use regorus::unstable::numbers::arithmetic_operation;
use regorus::unstable::{ArithOp, BuiltinFcn};

use crate::{LoadError, builtins};

pub(super) fn apply(program: &mut Program) -> Result<(), LoadError> {
    link_added_builtins(program);
    soften_arithmetic(program);
    load_documents_first(program)?;
    watch_for_conflicts(program)
}

fn add_builtin(program: &mut Program, name: &str, builtin: BuiltinFcn) -> u16 {
    program.resolved_builtins.push(builtin);
    program.add_builtin_info(BuiltinInfo { name: name.to_owned(), num_args: builtin.1.into() })
}

fn call(data: &mut InstructionData, builtin_index: u16, dest: u8, registers: &[u8]) -> Instruction {
    let args = std::array::from_fn(|position| registers.get(position).copied().unwrap_or_default());
    let call = BuiltinCallParams { dest, builtin_index, num_args: registers.len() as u8, args };
    Instruction::BuiltinCall { params_index: data.add_builtin_call_params(call) }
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
    let builtin = add_builtin(program, "ashlar.call", dispatch);
    for instruction in &mut program.instructions {
        if let Instruction::HostAwait { dest, arg, id } = *instruction {
            *instruction = call(&mut program.instruction_data, builtin, dest, &[id, arg]);
        }
    }
    program.has_host_await = false;
}

/// Arithmetic on the wrong type is undefined in OPA, and the loop around it goes on. The machine's instructions
/// abandon the whole definition, while its built-ins behave.
fn soften_arithmetic(program: &mut Program) {
    macro_rules! operator {
        ($operator:ident) => {{
            let builtin: BuiltinFcn = (
                |span, operands, values, strict| match (ArithOp::$operator, operands, values) {
                    (ArithOp::Sub, _, [Value::Set(a), Value::Set(b)]) => Ok(a.difference(b).into()),
                    (operator, [left, right], [a, b]) => {
                        arithmetic_operation(span, &operator, left, right, a.clone(), b.clone(), strict)
                    }
                    _ => Ok(Value::Undefined),
                },
                2,
            );
            add_builtin(program, concat!("ashlar.", stringify!($operator)), builtin)
        }};
    }
    let [add, sub, mul, div, rem] =
        [operator!(Add), operator!(Sub), operator!(Mul), operator!(Div), operator!(Mod)];
    for instruction in &mut program.instructions {
        let (builtin, dest, operands) = match *instruction {
            Instruction::Add { dest, left, right } => (add, dest, [left, right]),
            Instruction::Sub { dest, left, right } => (sub, dest, [left, right]),
            Instruction::Mul { dest, left, right } => (mul, dest, [left, right]),
            Instruction::Div { dest, left, right } => (div, dest, [left, right]),
            Instruction::Mod { dest, left, right } => (rem, dest, [left, right]),
            _ => continue,
        };
        *instruction = call(&mut program.instruction_data, builtin, dest, &operands);
    }
}

/// A body loads `input` and `data` where it first mentions them. If that is inside a loop that never runs, they
/// stay undefined for the rest of the body. Such a body gets a prologue that loads them and jumps to its start.
fn load_documents_first(program: &mut Program) -> Result<(), LoadError> {
    for rule in &mut program.rule_infos {
        let scratch = rule.num_registers;
        for start in Arc::make_mut(&mut rule.definitions).iter_mut().flatten() {
            let body = program.instructions.iter().skip(*start as usize);
            let mut prologue: Vec<_> = body
                .take_while(|step| !matches!(step, Instruction::RuleReturn {}))
                .skip_while(|step| {
                    !matches!(step, Instruction::LoopStart { .. } | Instruction::ComprehensionBegin { .. })
                })
                .filter(|step| matches!(step, Instruction::LoadInput { .. } | Instruction::LoadData { .. }))
                .copied()
                .collect();
            if prologue.is_empty() {
                continue;
            }
            // The only jump is conditional, and goes on after `end_pc`.
            let end_pc = u16::try_from(start.wrapping_sub(1)).map_err(LoadError::new)?;
            prologue.push(Instruction::LoadTrue { dest: scratch });
            prologue.push(Instruction::AnyOfNext { check: scratch, result: scratch, end_pc });
            rule.num_registers =
                scratch.checked_add(1).ok_or_else(|| LoadError::new("a rule is too large"))?;
            *start = program.instructions.len() as u32;
            program.instructions.extend(prologue);
        }
    }
    Ok(())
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
        let builtin = add_builtin(program, name, builtin);
        call(&mut program.instruction_data, builtin, 0, &[0])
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
        let [first, last] = marks.map(|mark| {
            let start = program.instructions.len() as u32;
            program.instructions.extend([
                Instruction::Load { dest: 0, literal_idx },
                mark,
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
