//! oslo.policy's check strings, and the Rego that is made of them.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let rules =
        serde_json::json!({"identity:get_user": text, "identity:list_credentials": text, "mine": "role:a"});
    ashlar_policy::fuzz::oslo_policy(&rules.to_string());
});
