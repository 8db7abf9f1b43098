//! Python's spelling of strings and lists. Rules show a list of values in it, and may give one in it.

use std::iter::Peekable;
use std::str::Chars;

use ashlar_model::Object;
use serde_json::Value;

pub(super) fn list_repr(values: &[&str]) -> String {
    format!("[{}]", values.iter().map(|value| repr(value)).collect::<Vec<_>>().join(", "))
}

pub(super) fn repr(text: &str) -> String {
    let quote = if text.contains('\'') && !text.contains('"') { '"' } else { '\'' };
    let mut spelled = String::from(quote);
    for character in text.chars() {
        // After a letter, `escape_debug` leaves the characters alone that Python calls printable.
        let is_printable = || String::from_iter(['a', character]).escape_debug().count() == 2;
        match (character, u32::from(character)) {
            ('\\' | '\n' | '\r' | '\t', _) => spelled.extend(character.escape_default()),
            _ if character == quote => spelled.extend(['\\', quote]),
            _ if matches!(character, '\'' | '"') || is_printable() => spelled.push(character),
            (_, code @ ..=0xff) => spelled.push_str(&format!("\\x{code:02x}")),
            (_, code @ ..=0xffff) => spelled.push_str(&format!("\\u{code:04x}")),
            (_, code) => spelled.push_str(&format!("\\U{code:08x}")),
        }
    }
    spelled.push(quote);
    spelled
}

/// The members of a list of strings, whole numbers and dictionaries. None for any other text.
pub(super) fn parse_list(text: &str) -> Option<Vec<Value>> {
    let mut reader = Reader(text.trim().chars().peekable());
    match (reader.value(0)?, reader.0.next()) {
        (Value::Array(members), None) => Some(members),
        _ => None,
    }
}

struct Reader<'a>(Peekable<Chars<'a>>);

impl Reader<'_> {
    fn eat(&mut self, wanted: char) -> bool {
        self.skip_space();
        self.0.next_if_eq(&wanted).is_some()
    }

    fn skip_space(&mut self) {
        while self.0.next_if(char::is_ascii_whitespace).is_some() {}
    }

    fn value(&mut self, depth: usize) -> Option<Value> {
        const MAX_DEPTH: usize = 4;
        self.skip_space();
        self.0.next_if_eq(&'u');
        match self.0.next().filter(|_| depth < MAX_DEPTH)? {
            '[' => self.until(']', |reader| reader.value(depth + 1)).map(Value::Array),
            '{' => {
                let entry = |reader: &mut Self| {
                    let key = reader.value(depth + 1)?.as_str()?.to_owned();
                    reader.eat(':').then_some(())?;
                    Some((key, reader.value(depth + 1)?))
                };
                Some(Object::from_iter(self.until('}', entry)?).into())
            }
            quote @ ('\'' | '"') => self.string(quote).map(Value::String),
            digit @ '0'..='9' => {
                let rest = std::iter::from_fn(|| self.0.next_if(char::is_ascii_digit));
                Some(String::from_iter([digit].into_iter().chain(rest)).into())
            }
            _ => None,
        }
    }

    fn until<T>(&mut self, end: char, mut member: impl FnMut(&mut Self) -> Option<T>) -> Option<Vec<T>> {
        let mut members = Vec::new();
        while !self.eat(end) {
            members.push(member(self)?);
            if !self.eat(',') {
                return self.eat(end).then_some(members);
            }
        }
        Some(members)
    }

    fn string(&mut self, quote: char) -> Option<String> {
        let mut text = String::new();
        loop {
            match self.0.next()? {
                '\n' => return None,
                '\\' => match self.0.next()? {
                    'n' => text.push('\n'),
                    'r' => text.push('\r'),
                    't' => text.push('\t'),
                    'x' => text.push(self.code_point(2)?),
                    'u' => text.push(self.code_point(4)?),
                    'U' => text.push(self.code_point(8)?),
                    plain @ ('\\' | '\'' | '"') => text.push(plain),
                    other => text.extend(['\\', other]),
                },
                end if end == quote => return Some(text),
                other => text.push(other),
            }
        }
    }

    fn code_point(&mut self, digits: usize) -> Option<char> {
        char::from_u32((0..digits).try_fold(0, |code, _| Some(code * 16 + self.0.next()?.to_digit(16)?))?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_reads_back_as_it_was() {
        let values =
            ["plain", "it's", "\"both\" it's", "a\\b\n", "e\u{301}é🙂", "\u{0}\u{a0}\u{200b}", "', '", ""];
        assert_eq!(parse_list(&list_repr(&values)).unwrap(), values);
        assert_eq!(list_repr(&["it's", "é\u{a0}"]), r#"["it's", 'é\xa0']"#);
        for text in ["admins", "['a'", "['a'] x", "'a'", "[a]", "[[[[[[]]]]]]"] {
            assert_eq!(parse_list(text), None, "{text}");
        }
    }
}
