use std::os::unix::fs::PermissionsExt;
use std::path::Path;

use ashlar_keys::repository::{create_jws_keypair, rotate, setup};
use ashlar_keys::{CredentialKeys, KeyError, TokenFormat};

use super::*;

fn names(folder: &Path) -> Vec<String> {
    let entries = fs::read_dir(folder).unwrap();
    let mut names: Vec<_> = entries.map(|entry| entry.unwrap().file_name().into_string().unwrap()).collect();
    names.sort();
    names
}

fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[test]
fn setup_is_private_and_happens_once() {
    let root = TempDir::new().unwrap();
    let keys = root.path().join("etc/fernet");
    assert!(setup(&keys, 3, None).unwrap());
    assert_eq!(names(&keys), ["0", "1"]);
    assert_eq!([mode(&keys), mode(&keys.join("0")), mode(&keys.join("1"))], [0o700, 0o600, 0o600]);
    let format = TokenFormat::fernet(&keys, &[]).unwrap();
    assert!(!setup(&keys, 3, None).unwrap());
    assert!(!format.refresh().unwrap());
}

#[test]
fn a_token_lives_until_its_key_is_rotated_out() {
    let root = TempDir::new().unwrap();
    let keys = root.path();
    setup(keys, 3, None).unwrap();
    let [node, lagging] = [(); 2].map(|()| TokenFormat::fernet(keys, &[]).unwrap());
    let old = node.encode(&TokenPayload::default()).unwrap();
    let generation = node.generation();

    assert_eq!(rotate(keys, 3, None).unwrap(), 2);
    assert!(node.refresh().unwrap());
    assert_ne!(node.generation(), generation);
    assert!(node.decode(&old).is_ok());
    assert!(lagging.decode(&node.encode(&TokenPayload::default()).unwrap()).is_ok(), "it had the staged key");

    rotate(keys, 3, None).unwrap();
    node.refresh().unwrap();
    assert_eq!(names(keys), ["0", "2", "3"]);
    assert!(node.decode(&old).is_err());

    rotate(keys, 1, None).unwrap();
    assert_eq!(names(keys), ["0", "4"]);
}

#[test]
fn keys_are_ordered_by_number_and_other_files_are_ignored() {
    let root = keystone_keys();
    let keys = root.path().join("fernet");
    fs::write(keys.join("README"), "not a key").unwrap();
    let format = TokenFormat::fernet(&keys, &methods()).unwrap();
    fs::write(keys.join("7"), "").unwrap();
    assert!(!format.refresh().unwrap());
    assert_eq!(rotate(&keys, 3, None).unwrap(), 301);
    assert_eq!(names(&keys), ["0", "300", "301", "README"]);
}

#[test]
fn a_key_may_be_in_standard_base64() {
    let root = TempDir::new().unwrap();
    fs::write(root.path().join("0"), format!("{}+/B=\r\n", "A".repeat(40))).unwrap();
    let token = TokenFormat::fernet(root.path(), &[]).unwrap().encode(&TokenPayload::default()).unwrap();
    assert!(fernet::Fernet::new(&format!("{}-_A=", "A".repeat(40))).unwrap().decrypt(&token).is_ok());
}

#[test]
fn a_broken_repository_is_named_and_the_old_keys_stay() {
    let root = keystone_keys();
    let keys = root.path().join("fernet");
    let format = TokenFormat::fernet(&keys, &methods()).unwrap();
    fs::write(keys.join("0"), "half-a-key").unwrap();
    let message = format.refresh().unwrap_err().to_string();
    assert!(message.contains("fernet/0") && !message.contains("half-a-key"), "{message}");
    assert!(matches!(rotate(&keys, 3, None), Err(KeyError::BadKey { .. })));
    assert_eq!(names(&keys), ["0", "300", "99"]);

    fs::remove_dir_all(&keys).unwrap();
    assert!(matches!(format.refresh(), Err(KeyError::Io { .. })));
    fs::create_dir(&keys).unwrap();
    assert!(matches!(format.refresh(), Err(KeyError::NoKeys(_))));
    assert_eq!(format.generation(), 0);
    assert!(format.decode(keystone_tokens(false)[0].0).is_ok());
}

#[test]
fn jws_key_pairs_are_made_once_and_can_be_replaced() {
    let root = TempDir::new().unwrap();
    let (private, public) = (root.path().join("private"), root.path().join("public"));
    let create = |algorithm, force| {
        create_jws_keypair(&private.join("private.pem"), &public.join("public.pem"), algorithm, force, None)
    };
    create("ES256", false).unwrap();
    assert_eq!(mode(&private.join("private.pem")), 0o600);
    let format = TokenFormat::jws(&private, &public).unwrap();
    assert!(matches!(create("ES256", false), Err(KeyError::Exists(_))));
    assert!(!format.refresh().unwrap());
    for algorithm in ["ES384", "ES512", "EdDSA"] {
        let old = format.encode(&TokenPayload::default()).unwrap();
        assert!(format.decode(&old).is_ok());
        create(algorithm, true).unwrap();
        assert!(format.refresh().unwrap());
        assert!(format.decode(&old).is_err());
    }
    assert_eq!(format.generation(), 3);
}

#[test]
fn credentials_move_from_the_null_key_to_real_keys_and_never_back() {
    let root = TempDir::new().unwrap();
    let repository = root.path().join("keys");
    let keys = CredentialKeys::open(&repository).unwrap();
    let agrees_with = |vector: &Value| {
        assert_eq!(keys.decrypt(text(&vector["blob"])).unwrap(), secret());
        let (blob, key_hash) = keys.encrypt(secret()).unwrap();
        assert_eq!(keys.decrypt(&blob).unwrap(), secret());
        assert_eq!([key_hash, keys.primary_key_hash()], [text(&vector["key_hash"]); 2]);
    };
    assert!(keys.uses_null_key() && !keys.refresh().unwrap());
    agrees_with(&VECTORS["null_credential"]);
    assert!(matches!(keys.decrypt(text(&VECTORS["credential"]["blob"])), Err(KeyError::Invalid)));

    fs::rename(keystone_keys().path().join("fernet"), &repository).unwrap();
    assert!(keys.refresh().unwrap() && !keys.uses_null_key());
    assert_eq!(keys.decrypt(text(&VECTORS["null_credential"]["blob"])).unwrap(), secret());

    fs::remove_dir_all(&repository).unwrap();
    assert!(matches!(keys.refresh(), Err(KeyError::NoKeys(_))));
    agrees_with(&VECTORS["credential"]);
}
