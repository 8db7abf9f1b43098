use std::time::Duration;

use ashlar_keys::{HashError, HashSettings, Hasher};

use super::*;

pub const ALGORITHMS: [&str; 4] = ["bcrypt", "bcrypt_sha256", "scrypt", "pbkdf2_sha512"];

fn settings(algorithm: &str) -> HashSettings {
    let algorithm = algorithm.into();
    HashSettings { algorithm, rounds: Some(4), scrypt_block_size: Some(2), ..HashSettings::default() }
}

pub fn hasher(algorithm: &str) -> Hasher {
    Hasher::new(settings(algorithm)).unwrap()
}

#[tokio::test]
async fn keystones_hashes_verify_even_where_it_cut_the_secret() {
    let hasher = hasher("bcrypt");
    for case in cases("hashes") {
        let secret = if case["long"] == true { format!("x{}", "é".repeat(2500)) } else { secret().into() };
        let hash = case["hash"].as_str();
        assert_eq!(hasher.verify(&secret, hash).await, Ok(true), "{case}");
        assert_eq!(hasher.verify(&secret[1..], hash).await, Ok(false), "{case}");
    }
}

#[tokio::test]
async fn every_byte_of_a_new_secret_counts() {
    for algorithm in ALGORITHMS {
        let hasher = hasher(algorithm);
        let lengths: &[usize] = if algorithm == "bcrypt" { &[1, 71, 72, 73, 80, 4096] } else { &[80] };
        for length in lengths {
            let secret = "p".repeat(*length);
            let hash = hasher.hash(&secret).await.unwrap();
            assert!(hash.len() <= 255, "the column's width");
            assert_eq!(hasher.verify(&secret, Some(&hash)).await, Ok(true));
            for wrong in [format!("{}q", &secret[1..]), format!("{secret}p"), secret[1..].into()] {
                assert_eq!(hasher.verify(&wrong, Some(&hash)).await, Ok(false), "{algorithm} {length}");
            }
        }
    }
    let hasher = hasher("bcrypt");
    assert_eq!(hasher.verify("ab", Some(&hasher.hash("ab\0ab").await.unwrap())).await, Ok(false));
}

#[tokio::test]
async fn an_overlong_secret_is_not_stored_and_is_simply_wrong_at_login() {
    let hasher = hasher("bcrypt");
    assert_eq!(hasher.hash(&"p".repeat(4097)).await, Err(HashError::TooLong));
    let hash = hasher.hash("p").await.unwrap();
    assert!(hash.starts_with("$2b$04$"));
    assert_eq!(hasher.verify(&"p".repeat(100_000), Some(&hash)).await, Ok(false));
}

#[tokio::test]
async fn nothing_matches_a_missing_or_malformed_hash() {
    let hasher = hasher("bcrypt").remember_verified(Duration::from_secs(60));
    assert_eq!(hasher.verify("", None).await, Ok(false));
    for hash in [
        "",
        "$",
        "$6$salt$digest",
        "$2b$04$ééééééééééééééééééééééééééé",
        "$2b$04$......................",
        "$2b$99$.....................................................",
        "$pbkdf2-sha512$1$$",
        "$pbkdf2-sha512$0$AA$AA",
        "$scrypt$ln=31,r=8,p=1$AA$AA",
        "$scrypt$ln=255,r=0,p=0$AA$AA",
        "$scrypt$ln=1,r=1,p=100000000$AA$AA",
    ] {
        assert_eq!(hasher.verify("", Some(hash)).await, Ok(false), "{hash}");
    }
}

#[tokio::test]
async fn a_remembered_secret_skips_the_pool_and_opens_nothing_else() {
    let hasher = hasher("bcrypt").remember_verified(Duration::from_secs(3600));
    let (hash, changed) = (hasher.hash("one").await.unwrap(), hasher.hash("two").await.unwrap());
    assert_eq!(hasher.verify("one", Some(&hash)).await, Ok(true));

    let mut context = std::task::Context::from_waker(std::task::Waker::noop());
    let first_poll = std::pin::pin!(hasher.verify("one", Some(&hash))).poll(&mut context);
    assert_eq!(first_poll, std::task::Poll::Ready(Ok(true)));
    for _ in 0..2 {
        assert_eq!(hasher.verify("two", Some(&hash)).await, Ok(false));
        assert_eq!(hasher.verify("one", Some(&changed)).await, Ok(false));
        assert_eq!(hasher.verify("one", None).await, Ok(false));
    }
}

#[test]
fn bad_settings_name_their_option() {
    for (settings, option) in [
        (settings("md5"), "password_hash_algorithm"),
        (HashSettings { rounds: Some(32), ..settings("bcrypt") }, "password_hash_rounds"),
        (HashSettings { scrypt_block_size: Some(u32::MAX), ..settings("scrypt") }, "scrypt_block_size"),
        (HashSettings { salt_bytesize: Some(97), ..settings("pbkdf2_sha512") }, "salt_bytesize"),
    ] {
        assert!(Hasher::new(settings).unwrap_err().to_string().contains(option));
    }
}
