//! Generates `docs/configuration.md` from the option declarations.

use std::fs;

use ashlar_model::settings::{OptionSpec, Section, Settings};

use super::unsupported::RESTRICTIONS;

const PAGE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/../../docs/configuration.md");

fn code(words: &[&str], separator: &str) -> String {
    words.iter().map(|word| format!("`{word}`")).collect::<Vec<_>>().join(separator)
}

fn option_row(section: &dyn Section, spec: &OptionSpec) -> String {
    let values = match (spec.min, spec.max) {
        _ if spec.kind == "list" && !spec.choices.is_empty() => {
            format!("list of {}", code(spec.choices, ", "))
        }
        _ if !spec.choices.is_empty() => code(spec.choices, ", "),
        (i64::MIN, i64::MAX) => spec.kind.into(),
        (min, i64::MAX) => format!("{min} or more"),
        (min, max) => format!("{min} to {max}"),
    };
    let default = section.get(spec.name).filter(|text| !text.is_empty());
    let default = default.map(|text| format!("`{}`", text.replace(", ", ",").replace(',', ", ")));
    let former =
        spec.former_names.iter().map(|(section, name)| format!(" Also read as `[{section}] {name}`."));
    let former: String = former.collect();
    format!("| `{}` | {values} | {} | {}{former} |\n", spec.name, default.unwrap_or_default(), spec.help)
}

fn page() -> String {
    let mut page = include_str!("reference.md").to_owned();
    for rule in RESTRICTIONS {
        let accepted = rule.accepted.first().map_or("unset".into(), |value| format!("`{value}`"));
        page +=
            &format!("| {} | `{}` | {accepted} | {} |\n", code(rule.sections, ", "), rule.name, rule.reason);
    }
    for section in Settings::default().sections() {
        page += &format!("\n## `[{}]`\n\n", section.name());
        page += "| Option | Values | Default | Meaning |\n| --- | --- | --- | --- |\n";
        page.extend(section.options().iter().map(|spec| option_row(section, spec)));
    }
    page
}

#[test]
fn the_reference_is_current() {
    if std::env::var_os("ASHLAR_UPDATE_GENERATED").is_some() {
        fs::write(PAGE, page()).unwrap();
    }
    let current = fs::read_to_string(PAGE).is_ok_and(|text| text == page());
    assert!(current, "docs/configuration.md is stale: run tools/generate");
}
