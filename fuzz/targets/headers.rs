//! Forwarding headers, and a client certificate as a proxy or TLS gives it.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    ashlar_auth::ClientCertificate::from_der(bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        ashlar_auth::ClientCertificate::from_header(text);
        ashlar_api::fuzz::forwarding_headers(text);
    }
});
