//! SCIM filters, in requests and in `targetFilter`.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    if let Ok(filter) = ashlar_model::filter::Filter::parse(text) {
        filter.matches(&serde_json::json!({"userName": "Zoë", "n": 1, "emails": [{"type": "work"}]}));
    }
});
