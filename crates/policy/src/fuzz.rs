//! Ways in for the fuzz targets. Each must return on any input.

use ashlar_rego::value::object;
use ashlar_rego::{Context, Module, builtins};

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

/// Rego's `io.jwt` functions. `key` is tried as a secret and as a certificate.
pub fn jwt(token: &str, key: &str) {
    let call = |name, arguments: &[_]| Context::default().enter(|| builtins::find(name)?.call(arguments));
    let _ = call("io.jwt.decode", &[token.into()]);
    for kind in ["secret", "cert"] {
        let _ = call("io.jwt.decode_verify", &[token.into(), object([(kind, key.into())])]);
    }
}
