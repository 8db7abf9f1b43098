//! Loads modules into regorus.

use regorus::Engine;

use super::{Module, lookup};
use crate::syntax::{self, Outline};
use crate::{LoadError, builtins};

/// A regorus engine from which to compile these modules for the virtual machine.
pub(crate) fn compiler_for(modules: &[&Module]) -> Result<Engine, LoadError> {
    engine_with(modules, |module| Ok(module.outline()?.lowered.clone()))
}

/// A regorus engine that interprets these modules.
pub(crate) fn interpreter_for(modules: &[&Module]) -> Result<Engine, LoadError> {
    let mut engine =
        engine_with(modules, |module| Outline::lowered_for_interpreter(&module.file, &module.text))?;
    engine.add_policy("(generated)".to_owned(), lookup::module(modules)).map_err(LoadError::new)?;
    Ok(engine)
}

pub(super) fn engine_with(
    modules: &[&Module],
    text: fn(&Module) -> Result<String, LoadError>,
) -> Result<Engine, LoadError> {
    let mut engine = syntax::new_engine();
    builtins::register(&mut engine)?;
    for module in modules {
        engine.add_policy(module.file.clone(), text(module)?).map_err(LoadError::new)?;
    }
    Ok(engine)
}
