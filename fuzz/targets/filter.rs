//! SCIM filters, in requests and in `targetFilter`; `targetAttrs`; and times, alone and in a filter.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    ashlar_api::fuzz::target_attributes(text);
    ashlar_api::fuzz::expiry_filter(text);
    if let Ok(filter) = ashlar_model::filter::Filter::parse(text) {
        filter.matches(&serde_json::json!({"userName": "Zoë", "n": 1, "emails": [{"type": "work"}]}));
    }
});
