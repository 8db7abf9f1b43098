//! Enveloped XML signatures, with RSA and SHA-256.

use ashlar_model::settings::Saml;
use ashlar_model::{Error, Result};
use data_encoding::BASE64;
use rustls::SignatureScheme;
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::sign::CertifiedKey;
use sha2::{Digest, Sha256};

use super::unconfigured;
use super::xml::{Xml, element, leaf};

const NAMESPACE: (&str, &str) = ("xmlns:ds", "http://www.w3.org/2000/09/xmldsig#");
const CANONICAL: &str = "http://www.w3.org/2001/10/xml-exc-c14n#";

fn certificate(settings: &Saml) -> Result<CertificateDer<'static>> {
    CertificateDer::from_pem_file(&settings.certfile)
        .map_err(|error| unconfigured(format_args!("[saml] certfile {}: {error}", settings.certfile)))
}

pub(super) fn key_info(settings: &Saml) -> Result<Xml> {
    let encoded = leaf("ds:X509Certificate", &[], &BASE64.encode(&certificate(settings)?));
    Ok(element("ds:KeyInfo", &[NAMESPACE], [element("ds:X509Data", &[], [encoded])]))
}

/// The signature to put into `unsigned`, whose `ID` is `id`. The key files are read each time.
pub(super) fn sign(settings: &Saml, id: &str, unsigned: &Xml) -> Result<Xml> {
    let step = |name: &str, algorithm: &str| element(name, &[("Algorithm", algorithm)], []);
    let transforms = ["http://www.w3.org/2000/09/xmldsig#enveloped-signature", CANONICAL];
    let reference = [
        element("ds:Transforms", &[], transforms.map(|algorithm| step("ds:Transform", algorithm))),
        step("ds:DigestMethod", "http://www.w3.org/2001/04/xmlenc#sha256"),
        leaf("ds:DigestValue", &[], &BASE64.encode(&Sha256::digest(unsigned.as_str()))),
    ];
    let signed_info = [
        step("ds:CanonicalizationMethod", CANONICAL),
        step("ds:SignatureMethod", "http://www.w3.org/2001/04/xmldsig-more#rsa-sha256"),
        element("ds:Reference", &[("URI", &format!("#{id}"))], reference),
    ];
    let signed_info = element("ds:SignedInfo", &[NAMESPACE], signed_info);
    let value = leaf("ds:SignatureValue", &[], &BASE64.encode(&rsa_sha256(settings, signed_info.as_str())?));
    Ok(element("ds:Signature", &[NAMESPACE], [signed_info, value, key_info(settings)?]))
}

fn rsa_sha256(settings: &Saml, message: &str) -> Result<Vec<u8>> {
    let unusable =
        |problem: &str| unconfigured(format_args!("[saml] keyfile {}: {problem}", settings.keyfile));
    let key =
        PrivateKeyDer::from_pem_file(&settings.keyfile).map_err(|_| unusable("cannot read a PEM key"))?;
    #[allow(deprecated, reason = "ring lacks only post-quantum key exchange")]
    let pair =
        CertifiedKey::from_der(vec![certificate(settings)?], key, &rustls::crypto::ring::default_provider());
    let pair = pair.map_err(|error| {
        unusable(&format!("it must be certfile's RSA key, of 2048 to 4096 bits: {error}"))
    })?;
    let signer = pair.key.choose_scheme(&[SignatureScheme::RSA_PKCS1_SHA256]);
    signer.ok_or_else(|| unusable("it is not an RSA key"))?.sign(message.as_bytes()).map_err(Error::internal)
}
