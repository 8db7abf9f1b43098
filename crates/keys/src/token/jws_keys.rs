//! JWS keys in PEM. A key's type decides its algorithm, so a token's header never does.

use jsonwebtoken::{Algorithm, DecodingKey, EncodingKey};
use p256::elliptic_curve::Generate;
use p256::pkcs8::der::pem;
use p256::pkcs8::{DecodePrivateKey, DecodePublicKey, EncodePrivateKey, EncodePublicKey, LineEnding};

use crate::KeyError;

/// The DER that precedes the 32 bytes of an Ed25519 key (RFC 8410).
const ED25519_PRIVATE_PREFIX: &[u8] = b"\x30\x2e\x02\x01\x00\x30\x05\x06\x03\x2b\x65\x70\x04\x22\x04\x20";
const ED25519_PUBLIC_PREFIX: &[u8] = b"\x30\x2a\x30\x05\x06\x03\x2b\x65\x70\x03\x21\x00";

pub(super) fn algorithm_named(name: &str) -> Result<Algorithm, KeyError> {
    match name {
        "ES256" => Ok(Algorithm::ES256),
        "ES384" => Ok(Algorithm::ES384),
        "EdDSA" => Ok(Algorithm::EdDSA),
        _ => Err(KeyError::Settings(format!(
            "the JWS algorithm {name:?} is not one of ES256, ES384 and EdDSA"
        ))),
    }
}

/// A new private and public key.
pub(crate) fn generate(algorithm: &str) -> Result<(String, String), KeyError> {
    fn der(private: impl EncodePrivateKey, public: impl EncodePublicKey) -> Option<(Vec<u8>, Vec<u8>)> {
        Some((private.to_pkcs8_der().ok()?.as_bytes().to_vec(), public.to_public_key_der().ok()?.into_vec()))
    }
    let pair = match algorithm_named(algorithm)? {
        Algorithm::ES256 => {
            let key = p256::SecretKey::generate_from_rng(&mut rand::rng());
            der(key.clone(), key.public_key())
        }
        Algorithm::ES384 => {
            let key = p384::SecretKey::generate_from_rng(&mut rand::rng());
            der(key.clone(), key.public_key())
        }
        _ => {
            let seed: [u8; 32] = rand::random();
            let public = ed25519_dalek::SigningKey::from_bytes(&seed).verifying_key().to_bytes();
            Some(([ED25519_PRIVATE_PREFIX, &seed].concat(), [ED25519_PUBLIC_PREFIX, &public].concat()))
        }
    };
    let armour = |label, der: &[u8]| pem::encode_string(label, LineEnding::LF, der).ok();
    pair.and_then(|(private, public)| armour("PRIVATE KEY", &private).zip(armour("PUBLIC KEY", &public)))
        .ok_or_else(|| KeyError::Settings(format!("cannot write a new {algorithm} key as PEM")))
}

/// Takes PKCS #8, which Keystone writes, and SEC 1, which `openssl ecparam` writes.
pub(super) fn parse_private(text: &str) -> Option<(Algorithm, EncodingKey)> {
    fn ec(algorithm: Algorithm, key: impl EncodePrivateKey) -> Option<(Algorithm, EncodingKey)> {
        Some((algorithm, EncodingKey::from_ec_der(key.to_pkcs8_der().ok()?.as_bytes())))
    }
    // A block of curve parameters may come first.
    let text = text.get(text.rfind("-----BEGIN ")?..)?.trim();
    if let Ok(key) = p256::SecretKey::from_pkcs8_pem(text).or_else(|_| p256::SecretKey::from_sec1_pem(text)) {
        return ec(Algorithm::ES256, key);
    }
    if let Ok(key) = p384::SecretKey::from_pkcs8_pem(text).or_else(|_| p384::SecretKey::from_sec1_pem(text)) {
        return ec(Algorithm::ES384, key);
    }
    Some((Algorithm::EdDSA, EncodingKey::from_ed_pem(text.as_bytes()).ok()?))
}

pub(super) fn parse_public(text: &str) -> Option<(Algorithm, DecodingKey)> {
    let text = text.trim();
    if let Ok(key) = p256::PublicKey::from_public_key_pem(text) {
        return Some((Algorithm::ES256, DecodingKey::from_ec_der(&key.to_sec1_bytes())));
    }
    if let Ok(key) = p384::PublicKey::from_public_key_pem(text) {
        return Some((Algorithm::ES384, DecodingKey::from_ec_der(&key.to_sec1_bytes())));
    }
    let (_, der) = pem::decode_vec(text.as_bytes()).ok()?;
    let key = der.strip_prefix(ED25519_PUBLIC_PREFIX).filter(|key| key.len() == 32)?;
    Some((Algorithm::EdDSA, DecodingKey::from_ed_der(key)))
}
