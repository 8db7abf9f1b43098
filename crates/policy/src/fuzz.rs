//! Ways in for the fuzz targets. Each must return on any input.

use std::time::Duration;

use ashlar_rego::value::object;
use ashlar_rego::{Budget, Context, Machines, Module, Program, Value, builtins};

use crate::oslo::{Options, translate};

/// Whatever is translated must be Rego.
pub fn oslo_policy(text: &str) {
    let Ok(translation) = translate(&[("policy.yaml".into(), text.into())], &Options::default()) else {
        return;
    };
    for (file, rego) in translation.files {
        assert_eq!(Module::parse(&file, &rego).err().map(|error| error.to_string()), None, "{rego}");
    }
}

/// A module is compiled, and each of its rules evaluated.
pub fn rego(text: &str) {
    let Ok(program) = Module::parse("a.rego", text).and_then(|module| Program::compile(&[&module], false))
    else {
        return;
    };
    let budget = Budget { steps: 100_000, time: Duration::from_secs(1) };
    let (machines, nothing) = (Machines::new(program.into()), Value::new_object());
    let _ = machines.evaluate(&nothing, &nothing, budget, |evaluation| evaluation.document(&[]));
}

/// Rego's `io.jwt` functions. `key` is tried as a secret and as a certificate.
pub fn jwt(token: &str, key: &str) {
    let call = |name, arguments: &[_]| Context::default().enter(|| builtins::find(name)?.call(arguments));
    let _ = call("io.jwt.decode", &[token.into()]);
    for kind in ["secret", "cert"] {
        let _ = call("io.jwt.decode_verify", &[token.into(), object([(kind, key.into())])]);
    }
}
