//! Rego's syntax, and the parsers behind its built-ins.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| ashlar_policy::fuzz::rego(&format!("package a\n{text}")));
