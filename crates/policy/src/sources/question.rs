//! Which decision rules an operation has.

use super::Sources;
use crate::LoadError;
use crate::syntax::DECISION_RULES;

/// A decision rule that the operation's package (layer 0) or `site` (layer 1) defines.
pub(crate) struct Question {
    /// As in `data.site.allow`.
    pub path: String,
    pub layer: usize,
    pub rule: &'static str,
}

impl Question {
    /// It is asked only when nothing admits the caller.
    pub fn explains(&self) -> bool {
        self.rule == "violation"
    }
}

impl Sources {
    /// Those that explain come last.
    pub(crate) fn questions(&self, operation: &str) -> Result<Vec<Question>, LoadError> {
        let packages = [&format!("identity.{operation}"), "site"];
        let mut questions = Vec::new();
        for rule in DECISION_RULES {
            for (layer, package) in packages.into_iter().enumerate() {
                for module in self.modules.iter().filter(|module| module.package == package) {
                    if module.outline()?.definition(rule).is_some() {
                        questions.push(Question { path: format!("data.{package}.{rule}"), layer, rule });
                        break;
                    }
                }
            }
        }
        Ok(questions)
    }
}
