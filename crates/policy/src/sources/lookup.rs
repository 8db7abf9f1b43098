//! Functions that stand in for `data.identity[name].allow` and its siblings on regorus's interpreter, which
//! would evaluate every package for each such reference.

use std::collections::BTreeSet;

use super::Module;
use crate::syntax::{DECISION_RULES, LOOKUP_PACKAGE};

/// Two levels of this width keep a lookup among some 200 operations short.
const GROUP: usize = 15;

pub(super) fn module(modules: &[&Module]) -> String {
    let operations = modules.iter().filter_map(|module| module.package.strip_prefix("identity."));
    let operations: Vec<_> =
        operations.filter(|name| !name.contains('.')).collect::<BTreeSet<_>>().into_iter().collect();
    let mut text = format!("package {LOOKUP_PACKAGE}\n");
    for rule in DECISION_RULES {
        text += &format!("{rule}(_) := false if false\n");
        for (number, group) in operations.chunks(GROUP).enumerate() {
            text += &format!("{rule}(name) := {rule}_{number}(name) if name in {group:?}\n");
            for name in group {
                text += &format!("{rule}_{number}({name:?}) := data.identity[{name:?}].{rule}\n");
            }
        }
    }
    text
}
