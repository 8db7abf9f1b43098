//! `keystone.conf` in any encoding, with its variables.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| ashlar::fuzz::configuration(bytes));
