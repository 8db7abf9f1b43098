//! Go's string and character literals.

use super::unicode::{is_printable, runes};

/// In double quotes, with escapes for what is not printable.
pub(crate) fn quote(bytes: &[u8]) -> String {
    quote_with(bytes, '"', is_printable)
}

/// Between two `mark`s, with escapes for what is not `plain`.
pub(crate) fn quote_with(bytes: &[u8], mark: char, plain: fn(char) -> bool) -> String {
    let mut quoted = String::with_capacity(bytes.len() + 2);
    quoted.push(mark);
    for (rune, encoded) in runes(bytes) {
        match (rune, encoded) {
            (char::REPLACEMENT_CHARACTER, [byte]) => quoted += &format!("\\x{byte:02x}"),
            _ if rune == mark || rune == '\\' => quoted.extend(['\\', rune]),
            _ if plain(rune) => quoted.push(rune),
            (_, [byte @ 7..=13]) => {
                quoted.push('\\');
                quoted.extend("abtnvfr".chars().nth(usize::from(byte - 7)));
            }
            (_, [byte]) => quoted += &format!("\\x{byte:02x}"),
            (..='\u{ffff}', _) => quoted += &format!("\\u{:04x}", u32::from(rune)),
            _ => quoted += &format!("\\U{:08x}", u32::from(rune)),
        }
    }
    quoted.push(mark);
    quoted
}
