//! `/v4/policy`: the data that policies read as `data.runtime`, and the bundle for an OPA sidecar.

use bytes::Bytes;

use crate::body;
use crate::prelude::*;
use crate::shape::Form;

const ROOT: &str = "/v4/policy/data";
const BELOW: &str = "/v4/policy/data/{*path}";
const MAX_PATH_DEPTH: usize = 16;

pub(super) fn routes() -> Vec<Route> {
    let data = |path| {
        [
            Route::new(Method::GET, path, (Kind::Show, "policy_data_show", "policy_data"), show),
            Route::new(Method::PUT, path, (Kind::Update, "policy_data_update", "policy_data"), put)
                .takes_raw("application/json", Field::new("", Form::Any))
                .status(StatusCode::NO_CONTENT),
            Route::new(Method::DELETE, path, (Kind::Delete, "policy_data_delete", "policy_data"), delete),
        ]
    };
    [ROOT, BELOW]
        .into_iter()
        .flat_map(data)
        .chain([Route::public(Method::GET, "/v4/policy/bundle", bundle)])
        .collect()
}

fn keys(call: &Call) -> Result<Vec<&str>> {
    let keys: Vec<_> = call.param("path").split('/').filter(|key| !key.is_empty()).collect();
    if keys.len() > MAX_PATH_DEPTH {
        return Err(Error::invalid_field(
            "path",
            format_args!("it must have at most {MAX_PATH_DEPTH} segments"),
        ));
    }
    Ok(keys)
}

fn at<'a>(document: &'a Value, keys: &[&str]) -> Option<&'a Value> {
    keys.iter().try_fold(document, |value, key| value.get(key))
}

/// How the policy sees a place in the document.
fn place(keys: &[&str], value: Option<&Value>) -> Value {
    json!({"path": keys, "value": value})
}

async fn stored(call: &Call) -> Result<(Vec<&str>, Value)> {
    let (keys, document) = (keys(call)?, call.db().policy_data().await?);
    let value = at(&document, &keys).ok_or_else(|| Error::not_found("policy data", call.param("path")))?;
    Ok((keys, value.clone()))
}

async fn show(call: &Call) -> Result<Reply> {
    let (keys, value) = stored(call).await?;
    call.ask(Ask::value(place(&keys, Some(&value)))).await?.bytes("application/json", value.to_string())
}

async fn put(call: &Call) -> Result<Reply> {
    let (keys, value) = (keys(call)?, body::parse_any(&call.request.bytes)?);
    let mut document = Value::clone(&*call.db().policy_data().await?);
    let permit =
        call.ask(Ask::change(&place(&keys, at(&document, &keys)), &place(&keys, Some(&value)))?).await?;
    let mut slot = &mut document;
    for key in &keys {
        let members = slot
            .as_object_mut()
            .ok_or_else(|| Error::conflict("The path leads through a value that is not an object."))?;
        slot = members.entry(*key).or_insert_with(|| json!({}));
    }
    *slot = value;
    if !document.is_object() {
        return Err(Error::bad_request("The root of the policy's data must be an object."));
    }
    permit.write()?.set_policy_data(&document).await?;
    Ok(permit.empty())
}

async fn delete(call: &Call) -> Result<Reply> {
    let (keys, value) = stored(call).await?;
    let permit = call.ask(Ask::value(place(&keys, Some(&value)))).await?;
    let mut document = Value::clone(&*call.db().policy_data().await?);
    match keys.split_last() {
        Some((last, above)) => {
            let parent = above.iter().try_fold(&mut document, |value, key| value.get_mut(key));
            parent.and_then(Value::as_object_mut).and_then(|members| members.remove(*last));
        }
        None => document = json!({}),
    }
    permit.write()?.set_policy_data(&document).await?;
    Ok(permit.empty())
}

/// A sidecar has no policy to be asked before it has this bundle, so a bearer token of its own guards it.
async fn bundle(call: &Call) -> Result<Reply> {
    let policy = &call.request.envelope.api.policy;
    let token = call.header("authorization").and_then(|value| value.strip_prefix("Bearer "));
    if !token.is_some_and(|token| policy.bundle_token_matches(token)) {
        return Err(Error::unauthorized());
    }
    let (permit, (etag, archive)) = (call.public()?, policy.bundle().map_err(Error::internal)?);
    let reply = match call.header("if-none-match") == Some(&etag) {
        true => permit.empty().status(StatusCode::NOT_MODIFIED),
        false => permit.bytes("application/gzip", Bytes::from_owner(archive))?,
    };
    reply.header("etag", &etag)
}
