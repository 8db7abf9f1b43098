//! LDAP's distinguished names, and the patterns of access rules.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (first, second) = text.split_once('\n').unwrap_or((text, ""));
    ashlar_store::fuzz::distinguished_name(first);
    ashlar_api::fuzz::access_rule(first, second);
});
