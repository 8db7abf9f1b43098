//! Requests signed for OAuth1, EC2 and S3, and the JWTs that a policy reads.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let (now, lifetime) = (Default::default(), std::time::Duration::from_secs(900));
    let (header, url) = text.split_once('\n').unwrap_or((text, ""));
    ashlar_policy::fuzz::jwt(header, url);
    if let Ok(authorization) = ashlar_keys::oauth1::Authorization::parse(header) {
        let _ = authorization.verify("POST", url, "secret", Some("secret"), now);
    }
    if let Ok(credentials) = serde_json::from_str(text) {
        let _ = ashlar_keys::ec2::verify(&credentials, "secret", now, lifetime);
        let _ = ashlar_keys::s3::verify(&credentials, "secret", now, lifetime);
    }
});
