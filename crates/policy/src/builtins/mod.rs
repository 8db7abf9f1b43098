//! The built-ins that Ashlar adds to regorus, or puts a bound on.

pub(crate) mod jwt;

use data_encoding::HEXLOWER;
use jsonwebtoken::Algorithm;
use regorus::unstable::BUILTINS;
use regorus::{Engine, LimitError, Value};
use sha2::{Digest, Sha256};

use crate::LoadError;

/// regorus may have these names, but not what OPA does for them.
const NOT_REAL: [&str; 3] = ["http.send", "opa.runtime", "test.sleep"];

/// The time limit can't interrupt a built-in, so those that make a collection out of nothing are bounded.
const MAX_GENERATED: u64 = 1 << 20;

#[derive(Clone, Copy)]
enum Builtin {
    Sha256,
    JwtDecode,
    JwtDecodeVerify,
    JwtVerify(Algorithm),
    Range,
    RangeStep,
}

/// Name, number of arguments, and what it does.
const ADDED: [(&str, u8, Builtin); 17] = [
    ("crypto.sha256", 1, Builtin::Sha256),
    ("io.jwt.decode", 1, Builtin::JwtDecode),
    ("io.jwt.decode_verify", 2, Builtin::JwtDecodeVerify),
    ("io.jwt.verify_eddsa", 2, Builtin::JwtVerify(Algorithm::EdDSA)),
    ("io.jwt.verify_es256", 2, Builtin::JwtVerify(Algorithm::ES256)),
    ("io.jwt.verify_es384", 2, Builtin::JwtVerify(Algorithm::ES384)),
    ("io.jwt.verify_hs256", 2, Builtin::JwtVerify(Algorithm::HS256)),
    ("io.jwt.verify_hs384", 2, Builtin::JwtVerify(Algorithm::HS384)),
    ("io.jwt.verify_hs512", 2, Builtin::JwtVerify(Algorithm::HS512)),
    ("io.jwt.verify_ps256", 2, Builtin::JwtVerify(Algorithm::PS256)),
    ("io.jwt.verify_ps384", 2, Builtin::JwtVerify(Algorithm::PS384)),
    ("io.jwt.verify_ps512", 2, Builtin::JwtVerify(Algorithm::PS512)),
    ("io.jwt.verify_rs256", 2, Builtin::JwtVerify(Algorithm::RS256)),
    ("io.jwt.verify_rs384", 2, Builtin::JwtVerify(Algorithm::RS384)),
    ("io.jwt.verify_rs512", 2, Builtin::JwtVerify(Algorithm::RS512)),
    ("numbers.range", 2, Builtin::Range),
    ("numbers.range_step", 3, Builtin::RangeStep),
];

/// The name and number of arguments of each built-in that [`call`] runs.
pub(crate) fn added() -> Vec<(&'static str, usize)> {
    ADDED.iter().map(|&(name, arity, _)| (name, arity.into())).collect()
}

/// The number of arguments of a built-in, if the embedded engine can run it.
pub(crate) fn arity(name: &str) -> Option<usize> {
    let added = ADDED.iter().find(|added| added.0 == name).map(|added| added.1);
    let own = || BUILTINS.get(name).map(|builtin| builtin.1).filter(|_| !NOT_REAL.contains(&name));
    added.or_else(own).or((name == "print").then_some(1)).map(usize::from)
}

/// Bad arguments give undefined, as in OPA. An error ends the evaluation.
pub(crate) fn call(name: &str, arguments: &[Value]) -> Result<Value, LimitError> {
    let text = |position: usize| arguments.get(position)?.as_string().ok().map(AsRef::<str>::as_ref);
    let integer = |position: usize| arguments.get(position)?.as_i64().ok();
    let Some(&(_, _, builtin)) = ADDED.iter().find(|added| added.0 == name) else {
        return Ok(Value::Undefined);
    };
    let result = || match builtin {
        Builtin::Sha256 => Some(Ok(HEXLOWER.encode(&Sha256::digest(text(0)?)).into())),
        Builtin::JwtDecode => jwt::decode(text(0)?).map(Ok),
        Builtin::JwtDecodeVerify => jwt::decode_verify(text(0)?, arguments.get(1)?).map(Ok),
        Builtin::JwtVerify(algorithm) => {
            jwt::verify(text(0)?, text(1)?, algorithm).map(|valid| Ok(valid.into()))
        }
        Builtin::Range => Some(range(integer(0)?, integer(1)?, 1)),
        Builtin::RangeStep => Some(range(integer(0)?, integer(1)?, integer(2).filter(|step| *step > 0)?)),
    };
    result().unwrap_or(Ok(Value::Undefined))
}

fn range(from: i64, to: i64, step: i64) -> Result<Value, LimitError> {
    let steps = from.abs_diff(to) / step.unsigned_abs();
    if steps >= MAX_GENERATED {
        let bytes = |count: u64| count.saturating_mul(size_of::<Value>() as u64);
        return Err(LimitError::MemoryLimitExceeded { usage: bytes(steps), limit: bytes(MAX_GENERATED) });
    }
    let step = if from <= to { step } else { -step };
    let numbers = std::iter::successors(Some(from), |number| number.checked_add(step));
    Ok(numbers.take(steps as usize + 1).map(Value::from).collect::<Vec<_>>().into())
}

/// Gives them to regorus's interpreter.
pub(crate) fn register(engine: &mut Engine) -> Result<(), LoadError> {
    for (name, arity, _) in ADDED {
        let extension = move |arguments: Vec<Value>| Ok(call(name, &arguments)?);
        engine.add_extension(name.to_owned(), arity, Box::new(extension)).map_err(LoadError::new)?;
    }
    Ok(())
}
