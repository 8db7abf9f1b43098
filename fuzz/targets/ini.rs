//! The encodings and the syntax of `keystone.conf`, and the names of `OS_*` variables.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ashlar::fuzz::ini_syntax(bytes));
