//! The payload of a Fernet or JWS token, and the text of a password hash.

#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    ashlar_keys::fuzz::token_payload(bytes);
    ashlar_keys::fuzz::jws_claims(bytes);
    if let Ok(text) = str::from_utf8(bytes) {
        ashlar_keys::fuzz::password_hash(text);
    }
});
