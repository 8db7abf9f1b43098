use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use serde_json::json;

use super::*;

#[test]
fn matches_as_the_standard_says() {
    let user = json!({
        "name": {"given": "Zoë \"Z\""}, "age": 7, "active": true, "title": "", "tags": ["a", "b"], "none": [],
        "emails": [{"type": "work", "value": "z@corp"}, {"type": "home", "value": "z@home"}],
        "urn:x:2.0:User": {"manager": {"value": "m"}},
    });
    for (text, expected) in [
        (r#"name.given eq "Zo\u00eb \"Z\"""#, true),
        ("age GE 7 AND active Eq True", true),
        ("age gt 7.5 or age lt -1e3", false),
        ("age ne 7", false),
        ("age eq 1 and age eq 2 or active pr", true),
        ("age eq 1 and (age eq 2 or active pr)", false),
        ("not(age eq 1)and name pr", true),
        ("title pr or none pr or missing pr or emails.display pr", false),
        ("missing eq null", true),
        (r#"emails.type eq "work" and emails.value ew "home""#, true),
        (r#"emails[type eq "work" and value ew "home"]"#, false),
        (r#"emails[type eq "work"].value co "corp""#, true),
        (r#"missing[not (type eq "work")]"#, false),
        (r#"tags[value gt "a"]"#, true),
        (r#"urn:x:2.0:User.manager.value sw "m""#, true),
    ] {
        assert_eq!(Filter::parse(text).unwrap().matches(&user), expected, "{text}");
    }
}

#[test]
fn an_error_gives_the_place_and_no_value() {
    for (text, place) in [
        ("", 1),
        ("a", 2),
        ("a is 1", 3),
        ("a eq secret", 6),
        ("a eq \"secret", 6),
        ("a eq {}", 6),
        ("a eq \"é\" b", 10),
        ("(a pr", 6),
        ("a[b pr)", 7),
        ("not a pr", 5),
        ("a pr and", 9),
    ] {
        let error = Filter::parse(text).unwrap_err();
        assert!(
            error.ends_with(&format!("at character {place}")) && !error.contains("secret"),
            "{text}: {error}"
        );
    }
}

#[test]
fn depth_is_limited() {
    for (open, close) in [("(", ")"), ("not (", ")"), ("a[", "]")] {
        let nested =
            |depth| Filter::parse(&[open.repeat(depth), "a pr".into(), close.repeat(depth)].concat());
        assert!(nested(MAX_DEPTH).is_ok());
        for depth in [MAX_DEPTH + 1, 100_000] {
            assert!(nested(depth).unwrap_err().contains("nest"));
        }
    }
}

/// A random filter, and one of its spellings. `within` is the operator that it is an operand of.
fn generate(random: &mut StdRng, depth: usize, within: &str) -> (Filter, String) {
    let attribute = *["a", "name.given", "$ref", "urn:x:2.0:y", "order", "note"].choose(random).unwrap();
    let gap = *[" ", "  ", "\t"].choose(random).unwrap();
    let spell = |word: &str, upper: bool| if upper { word.to_uppercase() } else { word.to_owned() };
    match random.random_range(0..if depth == 0 { 2 } else { 6 }) {
        0 => (Filter::present(attribute), format!("{attribute}{gap}{}", spell("pr", random.random()))),
        1 => {
            let (name, operator) = *OPERATORS.choose(random).unwrap();
            let pieces = ["\"", "\\", ")", "]", " or ", "é", "\n", "😀"];
            let text: String = (0..3).map(|_| *pieces.choose(random).unwrap()).collect();
            let value = [json!(text), json!(-1.5), json!(7), json!(true), json!(null)]
                .choose(random)
                .unwrap()
                .clone();
            let text = format!("{attribute}{gap}{}{gap}{value}", spell(name, random.random()));
            let filter = Filter::compare(attribute, operator, value);
            (if name == "ne" { Filter::Not(filter.into()) } else { filter }, text)
        }
        2 => {
            let (inner, text) = generate(random, depth - 1, "");
            (Filter::Not(inner.into()), format!("{}{gap}({text})", spell("not", random.random())))
        }
        3 => {
            let (inner, text) = generate(random, depth - 1, "");
            (Filter::Has(attribute.into(), inner.into()), format!("{attribute}[{text}]"))
        }
        choice => {
            let joint = if choice == 4 { "and" } else { "or" };
            let (parts, texts): (Vec<_>, Vec<_>) =
                (0..random.random_range(2..4)).map(|_| generate(random, depth - 1, joint)).unzip();
            let text = texts.join(&format!("{gap}{}{gap}", spell(joint, random.random())));
            let is_bare = (within.is_empty() || (joint, within) == ("and", "or")) && random.random();
            let filter = if joint == "and" { Filter::All(parts) } else { Filter::Any(parts) };
            (filter, if is_bare { text } else { format!("({text})") })
        }
    }
}

#[test]
fn every_spelling_of_a_filter_reads_back_as_that_filter() {
    let mut random = StdRng::seed_from_u64(7644);
    for _ in 0..2000 {
        let (filter, text) = generate(&mut random, 4, "");
        assert_eq!(Filter::parse(&text), Ok(filter), "{text}");
    }
}

#[test]
fn a_damaged_filter_is_refused_or_obeys_negation() {
    let (mut random, mut refused) = (StdRng::seed_from_u64(7643), 0);
    let resource = json!({"a": [7, {"a": "é"}], "name": {"given": true}});
    for _ in 0..5000 {
        let mut characters: Vec<_> = generate(&mut random, 3, "").1.chars().collect();
        let place = random.random_range(0..characters.len());
        let stray = ['"', '(', ')', '[', ']', '\\', '.', ' ', '\0', '北'].choose(&mut random).copied();
        characters.splice(place..place + random.random_range(0..2), stray.filter(|_| random.random()));
        let text = String::from_iter(characters);
        match Filter::parse(&text) {
            Ok(filter) => {
                let negated = Filter::parse(&format!("not ({text})")).unwrap();
                assert_ne!(negated.matches(&resource), filter.matches(&resource), "{text}");
            }
            Err(_) => refused += 1,
        }
    }
    assert!((1000..4000).contains(&refused), "{refused}");
}
