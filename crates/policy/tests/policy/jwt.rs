//! The `io.jwt` built-ins, on tokens that PyJWT signed.

use crate::engines::assert_semantics;
use crate::fixture::*;
use crate::opa::Opa;

const RULES: &str = include_str!("jwt.rego");
const FILES: [(&str, &str); 2] = [("a.rego", RULES), ("jwt/data.json", include_str!("jwt.json"))];

#[tokio::test]
async fn the_embedded_engine_verifies_tokens() {
    assert_semantics(&Deployment::new(&FILES).load(), RULES).await;
}

#[tokio::test]
#[ignore = "needs opa"]
async fn opa_judges_the_same_tokens_alike() {
    assert_semantics(&Opa::start(Deployment::new(&FILES)).await.policy, RULES).await;
}
