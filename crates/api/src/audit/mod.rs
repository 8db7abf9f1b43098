//! Audit notifications. The dispatcher reports each committed write and each login here, and goes on:
//! the notifications are made and sent off the request's path.

mod changes;
mod format;

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use ashlar_auth::Token;
use ashlar_auth::federation::Provisioned;
use ashlar_model::{Time, excerpt};
use ashlar_store::Store;
use parking_lot::Mutex;
use tokio::sync::mpsc;

use crate::call::Incoming;
use crate::prelude::*;
pub(crate) use changes::{Admitted, Change, changes};

/// Requests that may wait for their notifications to be made.
const BACKLOG: usize = 10_000;

pub(crate) struct Audit {
    sender: mpsc::Sender<Activity>,
    receiver: Mutex<Option<Notifications>>,
    dropped: Arc<AtomicU64>,
}

/// What the gate has seen of a request, while notifications are on.
#[derive(Default)]
pub(crate) struct Trail {
    /// In the latest run of the handler.
    pub admitted: Vec<Admitted>,
    /// The token that a login has earned.
    pub proven: Option<Token>,
    /// It stays committed even if the login then fails.
    pub provisioned: Provisioned,
}

/// What one request did.
struct Activity {
    time: Time,
    /// As CADF has it, without `id`.
    initiator: Value,
    login: Option<Attempt>,
    changes: Vec<Change>,
}

struct Attempt {
    outcome: &'static str,
    /// The user whom a failed login named, as it named them.
    claimed: Value,
    refusal: Option<Error>,
}

/// The notifications of one node, in oslo.messaging's form.
pub struct Notifications {
    receiver: mpsc::Receiver<Activity>,
    store: Store,
    dropped: Arc<AtomicU64>,
}

impl Audit {
    pub fn new(store: Store) -> Self {
        let ((sender, receiver), dropped) = (mpsc::channel(BACKLOG), Arc::<AtomicU64>::default());
        Self {
            sender,
            receiver: Mutex::new(Some(Notifications { receiver, store, dropped: dropped.clone() })),
            dropped,
        }
    }

    pub fn take_notifications(&self) -> Option<Notifications> {
        self.receiver.lock().take()
    }

    /// `changes` have been committed.
    pub fn report(&self, request: &Incoming, outcome: &Result<Reply>, mut changes: Vec<Change>) {
        let Trail { proven, provisioned, .. } = std::mem::take(&mut *request.trail.lock());
        changes.extend(changes::of_provisioning(provisioned));
        let login = attempt(request, outcome, proven.is_some());
        if login.is_none() && changes.is_empty() {
            return;
        }
        let initiator =
            initiator(request, if login.is_some() { proven.as_ref() } else { request.caller.as_ref() });
        let time = request.envelope.api.auth.store().clock().now();
        if self.sender.try_send(Activity { time, initiator, login, changes }).is_err() {
            self.dropped.fetch_add(1, Relaxed);
        }
    }
}

impl Notifications {
    /// Those of the next request, without `publisher_id`. Once `stop` has come, None follows the last.
    pub async fn next(&mut self, stop: impl Future<Output = ()>) -> Option<Vec<Value>> {
        let activity = tokio::select! {
            activity = self.receiver.recv() => activity,
            () = stop => {
                self.receiver.close();
                self.receiver.recv().await
            }
        };
        match self.dropped.swap(0, Relaxed) {
            0 => {}
            count => tracing::error!("lost the notifications of {count} requests, which came too fast"),
        }
        Some(format::notifications(&self.store, activity?).await)
    }
}

fn attempt(request: &Incoming, outcome: &Result<Reply>, is_proven: bool) -> Option<Attempt> {
    let refusal = outcome.as_ref().err().cloned();
    let outcome = match outcome {
        _ if !request.route.checks_a_secret() => return None,
        Ok(reply) if reply.awaits_more_methods() => "pending",
        Ok(reply) if reply.status_code().as_u16() < 400 && (is_proven || !claimed(request).is_null()) => {
            "success"
        }
        Ok(reply) if matches!(reply.status_code().as_u16(), 401 | 403) => "failure",
        Err(error) if matches!(error.kind().status(), 401 | 403 | 404) => "failure",
        _ => return None,
    };
    Some(Attempt { outcome, claimed: claimed(request), refusal })
}

/// Copies only names and ids, since the secret stands beside them.
fn claimed(request: &Incoming) -> Value {
    if let Some((_, id)) = request.params.iter().find(|(name, _)| *name == "user_id") {
        return json!({"id": excerpt(id)});
    }
    let mut blocks = request.json["auth"]["identity"].as_object().into_iter().flat_map(Object::values);
    let named = |object: &Value| json!({"id": object["id"].as_str().map(excerpt), "name": object["name"].as_str().map(excerpt)});
    blocks.find_map(|block| block.get("user")).map_or(Value::Null, |user| {
        let mut claimed = named(user);
        claimed["domain"] = named(&user["domain"]);
        claimed
    })
}

fn initiator(request: &Incoming, token: Option<&Token>) -> Value {
    let envelope = &request.envelope;
    let guest = request.guest.as_ref();
    let facts = token.map(|token| token.context.credentials.get());
    let is_request_id =
        |id: &&str| id.strip_prefix("req-").is_some_and(|id| uuid::Uuid::try_parse(id).is_ok());
    let address = envelope.origin.address.map(|address| address.to_string());
    json!({
        "typeURI": format::ACCOUNT,
        "host": {"address": address, "agent": excerpt(envelope.header("user-agent").unwrap_or_default())},
        "request_id": envelope.request_id,
        "scim_key_id": guest.and_then(|guest| guest.key_id.as_ref()),
        "global_request_id": envelope.header("x-openstack-request-id").filter(is_request_id),
        "user_id": facts.map(|facts| &facts.user_id),
        "name": facts.map(|facts| &facts.user_name),
        "project_id": facts.and_then(|facts| facts.project_id.as_ref()),
        "domain_id": facts.and_then(|facts| facts.domain_id.as_ref()),
    })
}
