//! Stands between a node and its database, and can hold a `COMMIT` back.

use std::sync::{Arc, Mutex};

use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::oneshot;

/// The commit goes on when this is dropped.
pub type HeldCommit = oneshot::Sender<()>;

#[derive(Default)]
struct Commits {
    count: usize,
    waiter: Option<oneshot::Sender<HeldCommit>>,
}

pub struct Relay {
    pub port: u16,
    commits: Arc<Mutex<Commits>>,
}

impl Relay {
    pub async fn start(server: &str) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").await.unwrap();
        let relay = Self { port: listener.local_addr().unwrap().port(), commits: Arc::default() };
        let (server, commits) = (server.to_owned(), relay.commits.clone());
        tokio::spawn(async move {
            while let Ok((node, _)) = listener.accept().await {
                tokio::spawn(carry(node, TcpStream::connect(&server).await.unwrap(), commits.clone()));
            }
        });
        relay
    }

    pub fn hold_next_commit(&self) -> impl Future<Output = HeldCommit> + use<> {
        let (sender, receiver) = oneshot::channel();
        self.commits.lock().unwrap().waiter = Some(sender);
        async { receiver.await.unwrap() }
    }

    pub fn is_waiting_for_commit(&self) -> bool {
        self.commits.lock().unwrap().waiter.is_some()
    }

    pub fn commits(&self) -> usize {
        self.commits.lock().unwrap().count
    }
}

async fn carry(node: TcpStream, server: TcpStream, commits: Arc<Mutex<Commits>>) -> std::io::Result<()> {
    node.set_nodelay(true).and(server.set_nodelay(true))?;
    let ((mut from_node, mut to_node), (mut from_server, mut to_server)) =
        (node.into_split(), server.into_split());
    tokio::spawn(async move { tokio::io::copy(&mut from_server, &mut to_node).await });
    let mut buffer = vec![0; 65536];
    while let length @ 1.. = from_node.read(&mut buffer).await? {
        let sent = &buffer[..length];
        let is_commit = sent.ends_with(b"COMMIT") || sent.ends_with(b"COMMIT\0");
        commits.lock().unwrap().count += usize::from(is_commit);
        let waiting = commits.lock().unwrap().waiter.take_if(|_| is_commit);
        if let Some(waiting) = waiting {
            let (held, released) = oneshot::channel();
            drop(waiting.send(held));
            let _ = released.await;
        }
        to_server.write_all(sent).await?;
    }
    Ok(())
}
