//! `base64.*`, `base64url.*`, `hex.*` and `urlquery.*`.

use std::collections::BTreeMap;

use base64::Engine;
use base64::alphabet::{self, Alphabet};
use base64::engine::general_purpose::{GeneralPurpose, PAD, URL_SAFE_NO_PAD};
use bstr::ByteSlice;
use data_encoding::HEXLOWER_PERMISSIVE as HEX;

use super::Builtin::Unary;
use super::Table;
use super::uri::{escape, unescape};
use crate::Value;
use crate::value::{Rego, array, object, string};

pub(super) const TABLE: Table = &[
    ("base64.decode", Unary(|text| decode(&STANDARD, &text.bytes()?))),
    ("base64.encode", Unary(|text| Some(STANDARD.encode(text.bytes()?).into()))),
    (
        "base64.is_valid",
        Unary(|text| Some(text.bytes().and_then(|text| decode(&STANDARD, &text)).is_some().into())),
    ),
    ("base64url.decode", Unary(decode_url_safe)),
    ("base64url.encode", Unary(|text| Some(URL_SAFE.encode(text.bytes()?).into()))),
    ("base64url.encode_no_pad", Unary(|text| Some(URL_SAFE_NO_PAD.encode(text.bytes()?).into()))),
    ("hex.decode", Unary(|text| HEX.decode(&text.bytes()?).ok().map(string))),
    ("hex.encode", Unary(|text| Some(HEX.encode(&text.bytes()?).into()))),
    ("urlquery.decode", Unary(|text| decode_component(&text.bytes()?))),
    ("urlquery.decode_object", Unary(decode_query)),
    ("urlquery.encode", Unary(|text| Some(encode_component(&text.bytes()?).into()))),
    ("urlquery.encode_object", Unary(encode_query)),
];

/// Go refuses a query with more.
const MAX_PARAMETERS: usize = 10_000;

const STANDARD: GeneralPurpose = lenient(&alphabet::STANDARD);
const URL_SAFE: GeneralPurpose = lenient(&alphabet::URL_SAFE);

const fn lenient(alphabet: &Alphabet) -> GeneralPurpose {
    GeneralPurpose::new(alphabet, PAD.with_decode_allow_trailing_bits(true))
}

fn decode(base64: &GeneralPurpose, text: &[u8]) -> Option<Value> {
    let joined: Vec<u8> = text.iter().copied().filter(|byte| !matches!(byte, b'\r' | b'\n')).collect();
    base64.decode(joined).ok().map(string)
}

/// Padding is optional. OPA works out what is missing from a length that includes line breaks.
fn decode_url_safe(text: &Value) -> Option<Value> {
    let mut text = text.bytes()?.into_owned();
    if !text.ends_with(b"=") {
        text.resize(text.len().next_multiple_of(4), b'=');
    }
    decode(&URL_SAFE, &text)
}

fn encode_component(text: &[u8]) -> String {
    escape(text, b" ").replace(' ', "+")
}

fn decode_component(text: &[u8]) -> Option<Value> {
    unescape(&text.replace("+", " ")).map(string)
}

fn encode_query(parameters: &Value) -> Option<Value> {
    let mut by_name = BTreeMap::new();
    for (key, values) in parameters.entries()? {
        let as_json =
            || Some(super::find("json.marshal")?.call(std::slice::from_ref(key))?.bytes()?.into_owned());
        by_name.insert(key.bytes().map(Vec::from).or_else(as_json)?, values);
    }
    let mut pairs = Vec::new();
    for (name, values) in by_name {
        for value in values.members().unwrap_or_else(|| vec![values]) {
            pairs.push([encode_component(&name), encode_component(&value.bytes()?)].join("="));
        }
    }
    Some(pairs.join("&").into())
}

fn decode_query(query: &Value) -> Option<Value> {
    let query = query.bytes()?;
    if query.contains(&b';') || query.split_str("&").count() > MAX_PARAMETERS {
        return None;
    }
    let mut by_name = BTreeMap::<Value, Vec<Value>>::new();
    for pair in query.split_str("&").filter(|pair| !pair.is_empty()) {
        let (name, value) = pair.split_once_str("=").unwrap_or((pair, b""));
        by_name.entry(decode_component(name)?).or_default().push(decode_component(value)?);
    }
    Some(object(by_name.into_iter().map(|(name, values)| (name, array(values)))))
}
