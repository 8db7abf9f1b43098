//! A mapping's replacement fields, and the Python literals in what they give.
//! The lines are a template and two attributes.

#![no_main]

libfuzzer_sys::fuzz_target!(|text: &str| {
    let mut lines = text.splitn(3, '\n');
    let template = lines.next().unwrap_or_default();
    let assertion = ashlar_auth::mapping::Assertion::from_attributes(["a", "b"].into_iter().zip(lines));
    for key in ["groups", "group_ids", "projects_json"] {
        let local = serde_json::json!([{"user": {"name": template}, key: template, "domain": {"id": "d"}}]);
        let rules = serde_json::json!([{"remote": [{"type": "a"}, {"type": "b"}], "local": local}]);
        for version in ashlar_auth::mapping::SCHEMA_VERSIONS {
            let _ = ashlar_auth::mapping::apply(&rules, version, &assertion);
        }
    }
});
