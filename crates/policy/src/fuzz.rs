//! Ways in for the fuzz targets. Each must return on any input.

use crate::oslo::{Options, translate};
use crate::syntax::parse;

/// Whatever is translated must be Rego.
pub fn oslo_policy(text: &str) {
    let Ok(translation) = translate(&[("policy.yaml".into(), text.into())], &Options::default()) else {
        return;
    };
    for (file, rego) in translation.files {
        assert_eq!(parse(&file, &rego).err().map(|error| error.to_string()), None, "{rego}");
    }
}

/// Rego's `io.jwt` functions. `key` is tried as a secret and as a certificate.
pub fn jwt(token: &str, key: &str) {
    crate::builtins::jwt::decode(token);
    for kind in ["secret", "cert"] {
        crate::builtins::jwt::decode_verify(token, &crate::value::convert(&serde_json::json!({kind: key})));
    }
}
