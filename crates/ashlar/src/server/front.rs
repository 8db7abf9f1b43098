//! What stands in front of the API: probes, CORS and the access log.

use std::time::Instant;

use ashlar_api::Peer;
use axum::extract::Request;
use axum::http::Method;
use axum::response::Response;
use tower::ServiceExt;

use super::{cors, health};
use crate::Service;

pub async fn respond(service: &Service, peer: Peer, mut request: Request) -> Response {
    let settings = &service.settings;
    let logged =
        settings.ashlar.access_log.then(|| (Instant::now(), request.method().clone(), request.uri().clone()));
    let client = peer.address;
    request.extensions_mut().insert(peer);

    let cors_headers = cors::headers(&settings.cors, &request);
    let mut response = if cors::is_preflight(&settings.cors, &request) {
        Response::default()
    } else {
        route(service, request).await
    };
    for (name, value) in &cors_headers {
        response.headers_mut().append(name, value.clone());
    }

    if let Some((started, method, uri)) = logged {
        let request_id = response.headers().get("x-openstack-request-id").and_then(|id| id.to_str().ok());
        let (status, microseconds) = (response.status().as_u16(), started.elapsed().as_micros() as u64);
        // Never the query: it may hold an authorization code or a signature.
        tracing::info!(request_id, %client, status, microseconds, "{method} {}", uri.path());
    }
    response
}

async fn route(service: &Service, request: Request) -> Response {
    let path = request.uri().path();
    let path = path.strip_prefix(service.settings.ashlar.url_prefix.trim_end_matches('/')).unwrap_or(path);
    match (request.method(), path) {
        (&Method::GET | &Method::HEAD, "/healthcheck" | "/healthcheck/") => {
            health::healthcheck(service, &request.into_parts().0)
        }
        (&Method::GET | &Method::HEAD, "/ready") => Box::pin(health::ready(service)).await,
        _ => {
            let Ok(response) = service.router.clone().oneshot(request).await;
            response
        }
    }
}
