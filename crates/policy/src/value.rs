//! JSON as regorus's values.

use regorus::Value;
use serde_json::Value as Json;

pub(crate) fn convert(json: &Json) -> Value {
    match json {
        Json::Null => Value::Null,
        Json::Bool(flag) => Value::Bool(*flag),
        Json::Number(number) => (number.as_i64().map(Value::from))
            .or_else(|| number.as_u64().map(Value::from))
            .or_else(|| number.as_f64().map(Value::from))
            .unwrap_or(Value::Null),
        Json::String(text) => text.as_str().into(),
        Json::Array(items) => items.iter().map(convert).collect::<Vec<_>>().into(),
        Json::Object(map) => convert_object(map),
    }
}

pub(crate) fn convert_object(map: &serde_json::Map<String, Json>) -> Value {
    let entries = map.iter().map(|(key, value)| (Value::from(key.as_str()), convert(value)));
    entries.collect::<regorus::value::Object>().into_value()
}
