//! Runs the tests in `cases/`. `tools/test` has `opa test` run the same files.

use std::fs;
use std::path::Path;

use crate::{compile, evaluate};

#[test]
fn every_test_that_opa_passes_passes() {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/rego/cases");
    let paths = fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().path());
    let files: Vec<_> =
        paths.map(|path| (path.display().to_string(), fs::read_to_string(path).unwrap())).collect();
    let machines = compile(&files).unwrap_or_else(|error| panic!("{error}"));
    let paths = machines.program().outlines().map(|outline| outline.path());
    let tests: Vec<_> = paths.filter(|path| path.last().unwrap().starts_with("test_")).collect();
    assert!(tests.len() > 100, "{}", tests.len());
    let outcomes = tests.iter().map(|test| (test.join("."), evaluate(&machines, test)));
    let failed: Vec<_> = outcomes.filter(|(_, outcome)| *outcome != Ok(Some(true.into()))).collect();
    assert!(failed.is_empty(), "{failed:#?}");
}
