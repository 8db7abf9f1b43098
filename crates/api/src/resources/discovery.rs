//! What a client reads before it has a token.

use crate::json_home::json_home;
use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::public(Method::GET, "/", versions).status(StatusCode::MULTIPLE_CHOICES),
        Route::public(Method::GET, "/v3", version),
        Route::public(Method::GET, "/openapi.json", openapi),
    ]
}

fn described(url: &str) -> Value {
    json!({
        "id": "v3.14",
        "status": "stable",
        "updated": "2020-04-07T00:00:00Z",
        "links": [{"rel": "self", "href": url}],
        "media-types": [{"base": "application/json", "type": "application/vnd.openstack.identity-v3+json"}],
    })
}

/// Whether `Accept` prefers JSON-Home to plain JSON.
fn wants_json_home(call: &Call) -> bool {
    let quality = |wanted: &str| {
        call.header("accept")?.split(',').find_map(|entry| {
            let mut parts = entry.split(';').map(str::trim);
            (parts.next() == Some(wanted))
                .then(|| parts.find_map(|part| part.strip_prefix("q=")?.parse().ok()).unwrap_or(1.0))
        })
    };
    let plain: f32 =
        ["application/json", "application/*", "*/*"].into_iter().find_map(quality).unwrap_or(0.0);
    quality("application/json-home")
        .is_some_and(|home| home > plain || (home == plain && quality("application/json").is_none()))
}

fn home(call: &Call, prefix: &str) -> Result<Reply> {
    Ok(call.public()?.bytes("application/json-home", json_home(prefix).to_string())?.status(StatusCode::OK))
}

async fn versions(call: &Call) -> Result<Reply> {
    if wants_json_home(call) {
        return home(call, "/v3");
    }
    let url = call.base_url() + "/v3/";
    call.public()?.wrapped("versions", json!({"values": [described(&url)]})).header("location", &url)
}

async fn version(call: &Call) -> Result<Reply> {
    if wants_json_home(call) {
        return home(call, "");
    }
    Ok(call.public()?.wrapped("version", described(&(call.base_url() + "/v3/"))))
}

async fn openapi(call: &Call) -> Result<Reply> {
    static DOCUMENT: std::sync::LazyLock<String> = std::sync::LazyLock::new(|| crate::openapi().to_string());
    call.public()?.bytes("application/json", DOCUMENT.as_str())
}
