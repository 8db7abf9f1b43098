//! The floor of `tools/bench`: a bare axum route that returns a fixed body.
//!
//! Usage: `floor HOST:PORT BODY_BYTES`

use std::error::Error;

use axum::Router;
use axum::body::Bytes;
use axum::routing::get;
use axum::serve::ListenerExt;
use tokio::net::TcpListener;

#[tokio::main]
async fn main() -> Result<(), Box<dyn Error>> {
    let mut arguments = std::env::args().skip(1);
    let (address, size) =
        arguments.next().zip(arguments.next()).ok_or("usage: floor HOST:PORT BODY_BYTES")?;
    let body = Bytes::from(vec![b' '; size.parse()?]);
    let router = Router::new().route("/", get(move || std::future::ready(body.clone())));
    let listener = TcpListener::bind(address).await?.tap_io(|stream| {
        let _ = stream.set_nodelay(true);
    });
    Ok(axum::serve(listener, router).await?)
}
