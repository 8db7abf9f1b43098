//! Two writes on two nodes, of which the second starts when the first has done all but commit.
//!
//! `ASHLAR_TEST_OTHER_PORT` puts the second node on another member of a Galera cluster.

mod checks;
mod parents;
mod relay;
mod unrelated;

use std::time::Duration;

use ashlar_model::new_id;

use crate::support::*;
use relay::Relay;

/// Long enough for a write that nothing holds up to pass its checks.
const HEAD_START: Duration = Duration::from_millis(300);

struct Request {
    client: Client,
    method: &'static str,
    path: String,
    body: Value,
}

impl Client {
    fn request(&self, method: &'static str, path: impl Into<String>, body: Value) -> Request {
        Request { client: self.clone(), method, path: path.into(), body }
    }
}

impl Request {
    async fn send(&self, node: &App) -> Answer {
        self.client.on(node).send(self.method, &self.path, self.body.clone()).await
    }
}

struct Nodes {
    /// For setting things up.
    app: App,
    first: App,
    second: App,
    /// None on SQLite, which runs one write at a time.
    relay: Option<Relay>,
}

impl Nodes {
    async fn with(options: &str) -> Self {
        let app = App::with(options).await;
        let url = app.service.store.settings().database.connection.clone().unwrap();
        let server = url.split(['@', '/']).find(|part| part.starts_with("127.0.0.1:"));
        let relay = match server {
            Some(server) => Some(Relay::start(server).await),
            None => None,
        };
        let node_on = async |port: Option<String>| {
            let moved =
                server.zip(port).map(|(server, port)| url.replace(server, &format!("127.0.0.1:{port}")));
            app.node(&format!("[database]\nconnection = {}", moved.as_ref().unwrap_or(&url))).await
        };
        let first = node_on(relay.as_ref().map(|relay| relay.port.to_string())).await;
        let second = node_on(std::env::var("ASHLAR_TEST_OTHER_PORT").ok()).await;
        Self { app, first, second, relay }
    }

    /// Lets the first commit once the second has been answered, or after `patience`. Gives the answers, and whether
    /// the second had its own before that.
    async fn run(&self, first: &Request, second: &Request, patience: Duration) -> ([Answer; 2], bool) {
        let Some(relay) = &self.relay else {
            return ([first.send(&self.first).await, second.send(&self.second).await], true);
        };
        // The second node's first look at things must not use up the time.
        self.app.admin.on(&self.second).get("/v3/regions").await.expect(200);
        let hold = relay.hold_next_commit();
        let second = async {
            let commit = hold.await;
            let mut sending = Box::pin(second.send(&self.second));
            let early = tokio::time::timeout(patience, &mut sending).await;
            drop(commit);
            match early {
                Ok(answer) => (answer, true),
                Err(_) => (sending.await, false),
            }
        };
        let first = async {
            let answer = first.send(&self.first).await;
            assert!(!relay.is_waiting_for_commit(), "{} committed nothing: {}", first.path, answer.text);
            answer
        };
        let (first, (second, was_early)) = tokio::join!(first, second);
        ([first, second], was_early)
    }

    /// The second must get the answer that it would get after the first.
    async fn race(&self, first: &Request, second: &Request, statuses: [u16; 2]) -> [Answer; 2] {
        let (answers, _) = self.run(first, second, HEAD_START).await;
        let [one, other] = &answers;
        let story = format!(
            "{} {}: {}\n{} {}: {}",
            first.method, first.path, one.text, second.method, second.path, other.text
        );
        assert_eq!([one.status, other.status], statuses, "{story}");
        answers
    }

    fn create(&self, kind: &str, fields: Value) -> Request {
        self.app.admin.request("POST", format!("/v3/{kind}s"), json!({kind: fields}))
    }

    fn update(&self, kind: &str, id: &str, fields: Value) -> Request {
        self.app.admin.request("PATCH", format!("/v3/{kind}s/{id}"), json!({kind: fields}))
    }

    fn delete(&self, kind: &str, id: &str) -> Request {
        self.app.admin.request("DELETE", format!("/v3/{kind}s/{id}"), Value::Null)
    }

    fn put(&self, path: String) -> Request {
        self.app.admin.request("PUT", path, Value::Null)
    }

    /// Makes one with a random name, and gives its id.
    async fn make(&self, kind: &str, mut fields: Value) -> String {
        fields["name"] = new_id().into();
        self.app.admin.create(kind, fields).await.id().to_owned()
    }
}
