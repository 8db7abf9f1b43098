//! Runs the `test_` rules of `*_test.rego` files.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::sources::{Module, definitions, folder};
use crate::syntax::Shape;
use crate::{LoadError, Sources};

#[derive(Debug)]
pub struct TestOutcome {
    /// As in `data.lock_test.test_locked`.
    pub name: String,
    /// File and line.
    pub place: String,
    /// None if it passed.
    pub failure: Option<String>,
}

impl Sources {
    pub fn run_tests(&self, runtime: &Value) -> Result<Vec<TestOutcome>, LoadError> {
        let mut all = self.clone();
        for (path, file) in &self.tests {
            all.modules.push(Module::parse(path.clone(), file.display().to_string(), folder::read(file)?)?);
        }
        all.validate(true)?;
        let tests = all.modules.iter().skip(self.modules.len()).map(AsRef::as_ref);
        let packages: Vec<&str> = tests.clone().map(|module: &Module| module.package.as_str()).collect();
        let mut engine = all.interpreter(&all.closure(&packages)?, runtime)?;

        let (mut outcomes, mut seen) = (Vec::new(), BTreeSet::new());
        for (module, rule) in definitions(tests)? {
            let head = rule.path.get(module.outline()?.package.len());
            if !head.is_some_and(|head| head.starts_with("test_")) || matches!(rule.shape, Shape::Function(_))
            {
                continue;
            }
            let name = rule.path.join(".");
            // One passing definition would hide the other's failure.
            if !seen.insert(name.clone()) {
                return Err(module.error(rule.line, format!("there is another test named {name}")));
            }
            let failure = match engine.eval_rule(name.clone()) {
                Ok(regorus::Value::Bool(true)) => None,
                // A case that fails is merely absent from the rule's value.
                Ok(_) if rule.shape == Shape::Object => Some("a test with cases needs `opa test`".to_owned()),
                Ok(_) => Some("it is not true".to_owned()),
                Err(error) => Some(LoadError::new(error).0),
            };
            outcomes.push(TestOutcome { name, place: format!("{}:{}", module.file, rule.line), failure });
        }
        Ok(outcomes)
    }
}
