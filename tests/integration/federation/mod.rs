//! Federated logins, against stand-in providers on loopback.

mod bearer;
mod browser;
mod domains;
mod outbound;
mod proxy;

use crate::support::provider::{Provider, mapping};
use crate::support::*;

/// A provider with one mapping, which makes the subject the user's name. It gives the provider's id.
async fn trust(client: &Client, provider: &Provider, fields: Value) -> String {
    let id = provider.register(client, fields).await;
    client.create_v4("mapping", mapping(&id, &[], Value::Null, Value::Null)).await;
    id
}

#[track_caller]
fn assert_refused(answer: &Answer, status: u16, words: &str) {
    answer.expect(status);
    assert!(answer.text.contains(words), "{}", answer.text);
}
