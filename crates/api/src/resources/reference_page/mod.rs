//! `/docs`: one page that shows `/openapi.json`, and loads nothing else.

use crate::prelude::*;

pub(super) fn routes() -> Vec<Route> {
    vec![Route::public(Method::GET, "/docs", page)]
}

async fn page(call: &Call) -> Result<Reply> {
    let nonce = call.new_id();
    let html = format!(
        include_str!("page.html"),
        nonce = nonce,
        style = include_str!("page.css"),
        script = include_str!("page.js")
    );
    let sources = format!(
        "default-src 'none'; script-src 'nonce-{nonce}'; style-src 'nonce-{nonce}'; connect-src 'self'; \
         img-src data:; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    );
    call.public()?.bytes("text/html; charset=utf-8", html)?.header("content-security-policy", &sources)
}
