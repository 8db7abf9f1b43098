//! OPA's `io.jwt` built-ins. `None` stands for an error, which Rego sees as undefined.

use data_encoding::{BASE64URL_NOPAD, HEXLOWER};
use jsonwebtoken::jwk::Jwk;
use jsonwebtoken::{Algorithm, AlgorithmFamily, DecodingKey};
use regorus::Value;
use serde::Deserialize;
use serde_json::{Value as Json, json};

use crate::value::convert;

struct Token<'a> {
    header: Json,
    payload: Json,
    /// The encoded header and payload.
    signed: &'a str,
    signature: &'a str,
}

impl<'a> Token<'a> {
    fn parse(token: &'a str) -> Option<Self> {
        let (signed, signature) = token.rsplit_once('.')?;
        let (header, payload) = signed.split_once('.')?;
        let object = |part| serde_json::from_slice(&unbase64(part)?).ok().filter(Json::is_object);
        Some(Self { header: object(header)?, payload: object(payload)?, signed, signature })
    }

    fn is_signed_by(&self, key: &str, algorithm: Algorithm) -> Option<bool> {
        let signature = self.signature.trim_end_matches('=');
        let signs = |key| jsonwebtoken::crypto::verify(signature, self.signed.as_bytes(), key, algorithm);
        Some(keys(key, algorithm)?.iter().any(|key| signs(key).unwrap_or(false)))
    }
}

fn unbase64(text: &str) -> Option<Vec<u8>> {
    BASE64URL_NOPAD.decode(text.trim_end_matches('=').as_bytes()).ok()
}

/// Reads a secret for HMAC; else a certificate or public key in PEM, a JWK, or a JWK set.
fn keys(text: &str, algorithm: Algorithm) -> Option<Vec<DecodingKey>> {
    if algorithm.family() == AlgorithmFamily::Hmac {
        return Some(DecodingKey::from_secret(text.as_bytes()).into_iter().collect());
    }
    if let Ok(json) = serde_json::from_str::<Json>(text) {
        let set =
            json.get("keys").and_then(Json::as_array).map_or(std::slice::from_ref(&json), Vec::as_slice);
        return Some(
            set.iter().filter_map(|key| DecodingKey::from_jwk(&Jwk::deserialize(key).ok()?).ok()).collect(),
        );
    }
    let readers = [DecodingKey::from_rsa_pem, DecodingKey::from_ec_pem, DecodingKey::from_ed_pem];
    readers.iter().find_map(|read| read(text.as_bytes()).ok()).map(|key| vec![key])
}

pub(crate) fn decode(token: &str) -> Option<Value> {
    let token = Token::parse(token)?;
    Some(convert(&json!([token.header, token.payload, HEXLOWER.encode(&unbase64(token.signature)?)])))
}

pub(super) fn verify(token: &str, key: &str, algorithm: Algorithm) -> Option<bool> {
    Token::parse(token)?.is_signed_by(key, algorithm)
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Constraints {
    cert: Option<String>,
    secret: Option<String>,
    alg: Option<String>,
    iss: Option<String>,
    aud: Option<String>,
    /// Nanoseconds since the epoch.
    time: Option<f64>,
}

impl Constraints {
    fn admit(&self, claims: &Json) -> bool {
        let now = self.time.unwrap_or_else(|| chrono::Utc::now().timestamp_micros() as f64 * 1e3) / 1e9;
        let time_holds = |claim, holds: fn(&f64, &f64) -> bool| {
            claims.get(claim).is_none_or(|time| time.as_f64().is_some_and(|time| holds(&now, &time)))
        };
        let audience_holds = match (claims.get("aud"), &self.aud) {
            (None, None) => true,
            (Some(Json::Array(audiences)), Some(wanted)) => {
                audiences.iter().any(|audience| audience == wanted)
            }
            (Some(audience), Some(wanted)) => audience == wanted,
            _ => false,
        };
        audience_holds
            && self.iss.as_ref().is_none_or(|wanted| claims.get("iss").is_some_and(|issuer| issuer == wanted))
            && time_holds("exp", f64::lt)
            && time_holds("nbf", f64::ge)
    }
}

pub(crate) fn decode_verify(token: &str, constraints: &Value) -> Option<Value> {
    let constraints: Constraints = serde_json::from_value(serde_json::to_value(constraints).ok()?).ok()?;
    let token = Token::parse(token)?;
    let name = token.header.get("alg")?.as_str()?;
    let algorithm = name.parse::<Algorithm>().ok();
    // The caller's kind of key decides, so a token can't have a public key used as an HMAC secret.
    let key = match (&constraints.cert, &constraints.secret) {
        (Some(cert), None) => algorithm.filter(|a| a.family() != AlgorithmFamily::Hmac).map(|a| (cert, a)),
        (None, Some(secret)) => {
            algorithm.filter(|a| a.family() == AlgorithmFamily::Hmac).map(|a| (secret, a))
        }
        _ => return None,
    };
    let is_valid = key.and_then(|(key, algorithm)| token.is_signed_by(key, algorithm)) == Some(true)
        && constraints.alg.as_ref().is_none_or(|wanted| wanted == name)
        && token.header.get("crit").is_none()
        && constraints.admit(&token.payload);
    Some(convert(&if is_valid { json!([true, token.header, token.payload]) } else { json!([false, {}, {}]) }))
}
