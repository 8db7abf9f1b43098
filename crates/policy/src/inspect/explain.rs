//! Shows, for each definition of a decision rule, whether it held or at which line it stopped.

use ashlar_rego::value::from_json;
use ashlar_rego::{EvalError, Evaluation, Machines, Trace};
use serde_json::Value;

use super::BUDGET;
use crate::input::operation_of;
use crate::inquiry::Inquiry;
use crate::sources::question::Question;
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

impl Sources {
    pub fn explain(&self, input: &Value, runtime: &Value) -> Result<Vec<Step>, LoadError> {
        let mut questions = self.questions(operation_of(input)?);
        questions.retain(|question| question.is_part_of(Inquiry::of_recorded(input)));
        let (data, machines) = (from_json(&self.document(runtime)), Machines::new(self.program.clone()));
        let steps = machines.evaluate(&data, &from_json(input), BUDGET, |evaluation| {
            questions.iter().map(|question| self.steps(evaluation, question)).collect::<Result<Vec<_>, _>>()
        });
        Ok(steps.map_err(LoadError::new)?.into_iter().flatten().collect())
    }

    fn steps(&self, evaluation: &Evaluation, question: &Question) -> Result<Vec<Step>, EvalError> {
        let mut steps: Vec<Step> = Vec::new();
        let mut has_held = false;
        for outline in
            self.program.outlines().filter(|each| question.is_answered_by(*each) && !each.is_default())
        {
            let Some(module) = self.module_of(outline).filter(|_| !(outline.is_else() && has_held)) else {
                continue;
            };
            let line = match evaluation.trace(outline) {
                Ok(Trace::Holds) => None,
                Ok(Trace::FailsAt(line)) => Some(line),
                // The verdict did not need this definition, or there would be none to explain.
                Err(EvalError::Conflict(_)) => continue,
                Err(error) => return Err(error),
            };
            has_held = line.is_none();
            let line = line.unwrap_or(outline.line());
            let text = module
                .text
                .lines()
                .nth((line as usize).saturating_sub(1))
                .unwrap_or_default()
                .trim()
                .to_owned();
            steps.push(Step { rule: question.rule, holds: has_held, file: module.file.clone(), line, text });
        }
        Ok(steps)
    }
}
