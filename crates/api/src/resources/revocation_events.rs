//! OS-REVOKE: the events that have ended tokens.

use ashlar_model::{RevocationEvent, time};
use chrono::SecondsFormat;

use crate::prelude::*;

const PATH: &str = "/v3/OS-REVOKE/events";

const EVENT: Shape = Shape::open(&[
    Field::text("issued_before").required(),
    Field::text("revoked_at").required(),
    Field::text("audit_id"),
    Field::text("audit_chain_id"),
    Field::text("user_id"),
    Field::text("project_id"),
    Field::text("domain_id"),
    Field::text("role_id"),
]);

pub(super) fn routes() -> Vec<Route> {
    vec![
        Route::new(Method::GET, PATH, (Kind::List, "list_revoke_events", "token"), list)
            .query(&[Field::text("since")])
            .gives_list("events", EVENT)
            .relation("OS-REVOKE:events"),
    ]
}

async fn list(call: &Call) -> Result<Reply> {
    let permit = call.ask(Ask::list()).await?;
    let since =
        call.query("since").filter(|text| !text.is_empty()).map(|text| time::parse_field("since", text));
    let events = call.db().revocation_events(since.transpose()?).await?;
    let links = json!({"self": call.base_url() + PATH, "next": null, "previous": null});
    Ok(permit.rows_of("events", events.into_iter().map(|event| (view(event), None)), links))
}

fn view(event: RevocationEvent) -> Value {
    let members = [
        ("audit_id", event.audit_id),
        ("audit_chain_id", event.audit_chain_id),
        ("user_id", event.user_id),
        ("project_id", event.project_id),
        (if event.expires_at.is_some() { "domain_scope_id" } else { "domain_id" }, event.domain_id),
        ("role_id", event.role_id),
        ("OS-TRUST:trust_id", event.trust_id),
        ("OS-OAUTH1:consumer_id", event.consumer_id),
        ("OS-OAUTH1:access_token_id", event.access_token_id),
        ("expires_at", event.expires_at.map(|time| time.to_rfc3339_opts(SecondsFormat::Secs, true))),
        ("issued_before", Some(time::with_zone(event.issued_before))),
        ("revoked_at", Some(time::with_zone(event.revoked_at))),
    ];
    members.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}
