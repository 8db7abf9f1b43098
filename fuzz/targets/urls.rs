//! Database and transport URLs, and the placeholders in an endpoint's URL.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (url, options) = text.split_once('\n').unwrap_or((text, ""));
    ashlar_store::fuzz::database_url(url, options);
    ashlar::fuzz::transport_url(url);
    ashlar_auth::catalog::url_is_valid(url);
});
