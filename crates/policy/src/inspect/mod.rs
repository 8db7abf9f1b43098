//! What `ashlar policy check`, `explain` and `test` know about the sources.

mod explain;
mod lint;
mod testing;

use std::num::NonZeroU32;
use std::time::Duration;

pub use explain::Step;
use regorus::utils::limits::ExecutionTimerConfig;
use serde_json::Value;
pub use testing::TestOutcome;

use crate::sources::Module;
use crate::sources::engines::interpreter_for;
use crate::value::convert;
use crate::{LoadError, Sources};

/// Generous, since one test may make thousands of decisions.
const TIME_LIMIT: Duration = Duration::from_secs(120);

impl Sources {
    fn interpreter(&self, modules: &[&Module], runtime: &Value) -> Result<regorus::Engine, LoadError> {
        let mut engine = interpreter_for(modules)?;
        engine.add_data(convert(&self.document(runtime))).map_err(LoadError::new)?;
        engine.set_execution_timer_config(ExecutionTimerConfig {
            limit: TIME_LIMIT,
            check_interval: NonZeroU32::MIN,
        });
        Ok(engine)
    }
}
