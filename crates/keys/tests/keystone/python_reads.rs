use std::path::Path;
use std::process::Command;

use ashlar_keys::{CredentialKeys, ReceiptPayload, Receipts, TokenFormat, repository};
use serde_json::json;

use super::passwords::{ALGORITHMS, hasher};
use super::*;

fn python_reads(root: &Path, made: &Value) -> Value {
    let package = Path::new(env!("CARGO_MANIFEST_DIR"));
    let input = root.join("made.json");
    fs::write(&input, made.to_string()).unwrap();
    let output = Command::new(package.join("../../target/tools/venv/bin/python"))
        .arg(package.join("tests/keystone/reference.py"))
        .arg("read")
        .stdin(fs::File::open(input).unwrap())
        .output()
        .expect("tools/test installs Python Keystone in target/tools/venv");
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    serde_json::from_slice(&output.stdout).unwrap()
}

#[tokio::test]
#[ignore = "needs Python Keystone"]
async fn keystone_reads_all_that_ashlar_makes() {
    let folder = TempDir::new().unwrap();
    let root = folder.path();
    let (keys, public) = (root.join("fernet"), root.join("public"));
    repository::setup(&keys, 3, None).unwrap();
    repository::rotate(&keys, 3, None).unwrap();

    let mut formats = vec![(TokenFormat::fernet(&keys, &methods()).unwrap(), false)];
    for algorithm in ["EdDSA", "ES512", "ES384", "ES256"] {
        repository::create_jws_keypair(
            &root.join("private.pem"),
            &public.join(algorithm),
            algorithm,
            true,
            None,
        )
        .unwrap();
        formats.push((TokenFormat::jws(root, &public).unwrap(), true));
    }
    let (mut tokens, mut payloads) = (Vec::new(), Vec::new());
    for (format, jws) in formats {
        for (_, mut payload) in keystone_tokens(jws).into_iter().step_by(if jws { 2 } else { 1 }) {
            // PyJWT refuses a token from the future, whatever the clock that recorded the vectors said.
            payload.issued_at = DateTime::from_timestamp(1_700_000_000, 0).unwrap();
            tokens.push(format.encode(&payload).unwrap());
            payloads.push(payload);
        }
    }

    let mut passwords = Vec::new();
    for algorithm in ALGORITHMS {
        for secret in [secret().into(), "p".repeat(72), format!("x{}", "é".repeat(43))] {
            let hash = hasher(algorithm).hash(&secret).await.unwrap();
            passwords.push(json!({"algorithm": algorithm, "secret": secret, "hash": hash}));
        }
    }
    let receipt =
        ReceiptPayload { user_id: "user".into(), methods: vec!["totp".into()], ..Default::default() };
    let receipt = Receipts::open(&keys, &methods()).unwrap().encode(&receipt).unwrap();
    let (credential, key_hash) = CredentialKeys::open(&keys).unwrap().encrypt(secret()).unwrap();

    let made = json!({"root": root, "tokens": tokens, "receipt": receipt, "credential": credential, "passwords": passwords});
    let read = python_reads(root, &made);
    assert_eq!(read["tokens"].as_array().unwrap().iter().map(payload).collect::<Vec<_>>(), payloads);
    let epoch = "1970-01-01T00:00:00.000000Z";
    assert_eq!(read["receipt"], json!(["user", ["totp"], epoch, epoch]));
    assert_eq!((text(&read["credential"]), text(&read["key_hash"])), (secret(), key_hash.as_str()));
    assert_eq!(read["passwords"], json!(vec![true; passwords.len()]));
}
