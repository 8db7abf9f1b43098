//! SCIM's PATCH paths and values. A line is an operation: its name, path and JSON value, between tabs.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let operation = |line: &str| {
        let mut parts = line.splitn(3, '\t');
        let (op, path) = (parts.next(), parts.next());
        let value = parts.next().and_then(|value| serde_json::from_str::<serde_json::Value>(value).ok());
        serde_json::json!({"op": op, "path": path, "value": value})
    };
    let operations: Vec<_> = text.lines().map(operation).collect();
    ashlar_api::fuzz::scim_patch(&serde_json::json!({"Operations": operations}));
});
