//! The embedded engine: regorus's virtual machine, and its interpreter for what the machine can't run.

use std::collections::HashMap;
use std::num::NonZeroU32;
use std::sync::{Arc, OnceLock};
use std::time::{Duration, Instant};

use parking_lot::Mutex;
use regorus::rvm::RegoVM;
use regorus::rvm::vm::{ExecutionMode, VmError};
use regorus::utils::limits::ExecutionTimerConfig;
use regorus::{LimitError, Value};
use serde_json::Value as Json;
use tokio::sync::Semaphore;

use super::program::{self, Compiled};
use super::selection::Selection;
use super::{Facts, cores, repairs};
use crate::decision::Layer;
use crate::sources::Sources;
use crate::sources::engines::interpreter_for;
use crate::sources::question::Question;
use crate::value::{convert, convert_object};
use crate::{EngineError, LoadError};

/// A decision that needs more than this starts again on a thread of its own, so that requests keep flowing.
const INLINE: Budget = Budget { instructions: 20_000, time: Duration::from_millis(20) };

#[derive(Clone, Copy)]
struct Budget {
    instructions: usize,
    time: Duration,
}

impl Budget {
    fn timer(self, steps_between_checks: u32) -> ExecutionTimerConfig {
        let check_interval = NonZeroU32::new(steps_between_checks).unwrap_or(NonZeroU32::MIN);
        ExecutionTimerConfig { limit: self.time, check_interval }
    }
}

impl Question {
    fn record(&self, answer: &Value, layers: &mut [Layer; 2]) -> Result<(), EngineError> {
        let Some(layer) = layers.get_mut(self.layer) else { return Ok(()) };
        let json = || match answer {
            Value::Undefined => Ok(None),
            defined => serde_json::to_value(defined).map(Some).map_err(EngineError::evaluation),
        };
        match self.rule {
            "allow" => layer.allow = matches!(answer, Value::Bool(true)),
            "deny" => layer.deny = json()?,
            "rules" => layer.rules = json()?,
            _ => layer.violation = json()?,
        }
        Ok(())
    }
}

/// How one operation is decided. Made on first use, and kept when only `data.runtime` changes.
struct Plan {
    /// Those of the verdict come first.
    questions: Vec<Question>,
    compiled: Option<Compiled>,
}

impl Plan {
    fn new(sources: &Sources, operation: &str) -> Result<Self, LoadError> {
        let (modules, questions) = (sources.for_operation(operation)?, sources.questions(operation)?);
        let compiled = program::compile(&modules, &questions).inspect_err(|reason| {
            tracing::info!("identity.{operation} runs on the slower interpreter: {reason}")
        });
        Ok(Self { questions, compiled: compiled.ok() })
    }
}

#[derive(Default)]
struct Slot {
    plan: Arc<OnceLock<Result<Plan, LoadError>>>,
    // Boxed, so that taking one out moves a pointer.
    #[allow(clippy::vec_box)]
    idle: Mutex<Vec<Box<RegoVM>>>,
    interpreter: OnceLock<Result<regorus::Engine, LoadError>>,
}

pub(crate) struct Embedded {
    sources: Arc<Sources>,
    data: Value,
    slots: HashMap<&'static str, Slot>,
    timeout: Duration,
    long_runs: Arc<Semaphore>,
}

impl Embedded {
    pub fn new(sources: Arc<Sources>, runtime: &Json, timeout: Duration) -> Self {
        Self {
            slots: sources.operations().into_iter().map(|name| (name, Slot::default())).collect(),
            data: with_runtime(convert_object(&sources.data), runtime),
            sources,
            timeout,
            long_runs: Arc::new(Semaphore::new(cores())),
        }
    }

    pub fn with_runtime(&self, runtime: &Json) -> Self {
        let slots = self
            .slots
            .iter()
            .map(|(name, slot)| (*name, Slot { plan: slot.plan.clone(), ..Slot::default() }));
        Self {
            sources: self.sources.clone(),
            data: with_runtime(self.data.clone(), runtime),
            slots: slots.collect(),
            timeout: self.timeout,
            long_runs: self.long_runs.clone(),
        }
    }

    pub async fn evaluate(
        self: &Arc<Self>,
        operation: &str,
        facts: Facts<'_>,
    ) -> Result<[Layer; 2], EngineError> {
        let (slot, plan) = self.plan(operation)?;
        let selection = plan.compiled.as_ref().map_or(&Selection::All, |compiled| &compiled.selection);
        let input = selection.apply(facts);
        match self.run(
            operation,
            slot,
            plan,
            &input,
            Budget { time: INLINE.time.min(self.timeout), ..INLINE },
        ) {
            // Boxed, so that the common case has a small future.
            Err(EngineError::Timeout(_)) => {
                Box::pin(self.clone().run_long(operation.to_owned(), input)).await
            }
            outcome => outcome,
        }
    }

    async fn run_long(self: Arc<Self>, operation: String, input: Value) -> Result<[Layer; 2], EngineError> {
        let (started, timeout) = (Instant::now(), self.timeout);
        let run = async {
            let permit = self.long_runs.clone().acquire_owned().await.map_err(EngineError::evaluation)?;
            let run = move || {
                let _permit = permit;
                let (slot, plan) = self.plan(&operation)?;
                let budget =
                    Budget { instructions: usize::MAX, time: timeout.saturating_sub(started.elapsed()) };
                self.run(&operation, slot, plan, &input, budget)
            };
            tokio::task::spawn_blocking(run).await.map_err(EngineError::evaluation)?
        };
        tokio::time::timeout(timeout, run).await.unwrap_or(Err(EngineError::Timeout(timeout)))
    }

    fn plan(&self, operation: &str) -> Result<(&Slot, &Plan), EngineError> {
        let unknown = || EngineError::Evaluation(format!("no route has the operation `{operation}`"));
        let slot = self.slots.get(operation).ok_or_else(unknown)?;
        let plan = slot.plan.get_or_init(|| Plan::new(&self.sources, operation));
        Ok((slot, plan.as_ref().map_err(EngineError::evaluation)?))
    }

    fn run(
        &self,
        operation: &str,
        slot: &Slot,
        plan: &Plan,
        input: &Value,
        budget: Budget,
    ) -> Result<[Layer; 2], EngineError> {
        let Some(compiled) = &plan.compiled else {
            let interpreter = slot.interpreter.get_or_init(|| self.new_interpreter(operation)).clone();
            return self.interpret(
                interpreter.map_err(EngineError::evaluation)?,
                &plan.questions,
                input,
                budget,
            );
        };
        let idle = slot.idle.lock().pop();
        let mut machine = idle.map_or_else(|| self.new_machine(compiled), Ok)?;
        let steps_between_checks = if compiled.has_slow_steps { 1 } else { 64 };
        machine.set_execution_timer_config(Some(budget.timer(steps_between_checks)));
        machine.set_max_instructions(budget.instructions);
        machine.set_input(input.clone());
        let mut layers: [Layer; 2] = Default::default();
        let mut entry = 0;
        for group in plan.questions.chunk_by(|a, b| a.explains() == b.explains()) {
            if group.iter().any(Question::explains) && layers.iter().any(|layer| layer.allow) {
                break;
            }
            self.execute(&mut machine, entry)?;
            for (question, register) in group.iter().zip(compiled.registers.iter().skip(entry)) {
                let missing = || EngineError::evaluation("an answer is missing");
                question.record(machine.get_registers().get(*register).ok_or_else(missing)?, &mut layers)?;
            }
            entry += group.len();
        }
        machine.set_input(Value::Null);
        slot.idle.lock().push(machine);
        Ok(layers)
    }

    fn new_machine(&self, compiled: &Compiled) -> Result<Box<RegoVM>, EngineError> {
        let mut machine = Box::new(RegoVM::new());
        machine.load_program(compiled.program.clone());
        machine.set_data(self.data.clone()).map_err(EngineError::evaluation)?;
        Ok(machine)
    }

    fn execute(&self, machine: &mut RegoVM, entry: usize) -> Result<(), EngineError> {
        let outcome =
            if entry == 0 { machine.execute() } else { machine.execute_entry_point_by_index(entry) };
        match (outcome, repairs::take_conflict()) {
            (Ok(_), None) => Ok(()),
            (Ok(_), Some(rule)) => Err(EngineError::Evaluation(format!("{rule} has two different values"))),
            // The faster mode uses the native stack, and so lets rules call each other only 16 deep.
            (Err(VmError::RuleCallDepthExceeded { .. }), _)
                if machine.get_execution_mode() != ExecutionMode::Suspendable =>
            {
                machine.set_execution_mode(ExecutionMode::Suspendable);
                self.execute(machine, entry)
            }
            (Err(VmError::TimeLimitExceeded { .. } | VmError::InstructionLimitExceeded { .. }), _) => {
                Err(EngineError::Timeout(self.timeout))
            }
            (Err(error), _) => Err(EngineError::evaluation(error)),
        }
    }

    fn new_interpreter(&self, operation: &str) -> Result<regorus::Engine, LoadError> {
        let mut engine = interpreter_for(&self.sources.for_operation(operation)?)?;
        engine.add_data(self.data.clone()).map_err(LoadError::new)?;
        // Any query makes it analyse the modules, which its clones then share.
        engine.eval_query("true".to_owned(), false).map_err(LoadError::new)?;
        Ok(engine)
    }

    fn interpret(
        &self,
        mut engine: regorus::Engine,
        questions: &[Question],
        input: &Value,
        budget: Budget,
    ) -> Result<[Layer; 2], EngineError> {
        let started = Instant::now();
        let mut layers: [Layer; 2] = Default::default();
        engine.set_input(input.clone());
        for question in questions {
            if question.explains() && layers.iter().any(|layer| layer.allow) {
                break;
            }
            let left = Budget { time: budget.time.saturating_sub(started.elapsed()), ..budget };
            engine.set_execution_timer_config(left.timer(1));
            let answer = engine.eval_rule(question.path.clone()).map_err(|error| {
                let is_late = matches!(error.downcast_ref(), Some(LimitError::TimeLimitExceeded { .. }));
                if is_late || started.elapsed() >= budget.time {
                    EngineError::Timeout(self.timeout)
                } else {
                    EngineError::evaluation(error)
                }
            })?;
            question.record(&answer, &mut layers)?;
        }
        Ok(layers)
    }
}

fn with_runtime(mut data: Value, runtime: &Json) -> Value {
    if let Ok(data) = data.as_object_mut() {
        data.insert("runtime".into(), convert(runtime));
    }
    data
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Settings;

    #[test]
    fn every_default_package_runs_on_the_virtual_machine_with_part_of_the_input() {
        let sources = Sources::load(&Settings::default(), &[]).unwrap();
        sources.validate(true).unwrap();
        let operations: Vec<_> =
            sources.modules.iter().filter_map(|module| module.package.strip_prefix("identity.")).collect();
        assert!(operations.len() >= 195);
        for operation in operations {
            let (modules, questions) =
                (sources.for_operation(operation).unwrap(), sources.questions(operation).unwrap());
            let compiled =
                program::compile(&modules, &questions).unwrap_or_else(|error| panic!("{operation}: {error}"));
            assert!(matches!(compiled.selection, Selection::Fields(_)), "{operation}");
        }
    }
}
