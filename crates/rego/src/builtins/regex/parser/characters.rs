//! The syntax of what matches one character: escapes and classes.

use regex_syntax::hir::ClassUnicode;

use super::super::class::{code_points, folded_if, negated_if, perl, posix, property};
use super::{MAX_RANGES, Parser, too_large};
use crate::context::halt;

impl Parser<'_> {
    /// Reads what follows a `[`.
    pub(super) fn bracketed_class(&mut self) -> Option<ClassUnicode> {
        let is_negated = self.eat("^");
        let mut ranges = Vec::new();
        // A `]` in the first place is a member.
        while ranges.len() <= MAX_RANGES {
            ranges.extend(self.member()?.iter());
            if self.eat("]") {
                return Some(negated_if(is_negated, ClassUnicode::new(ranges)));
            }
        }
        too_large()
    }

    fn member(&mut self) -> Option<ClassUnicode> {
        if let Some((name, rest)) = self.rest.strip_prefix("[:").and_then(|rest| rest.split_once(":]")) {
            self.rest = rest;
            let (is_negated, name) = without_caret(name);
            return Some(negated_if(is_negated, folded_if(self.flags.ignores_case, posix(name)?)));
        }
        if self.is_at_escaped_class() {
            return self.escaped_class();
        }
        let first = self.code_point()?;
        let last = if !self.rest.starts_with("-]") && self.eat("-") { self.code_point()? } else { first };
        self.range(first, last)
    }

    pub(super) fn range(&self, first: u32, last: u32) -> Option<ClassUnicode> {
        if first == last && char::from_u32(first).is_none() {
            // It matches U+FFFD in some of Go's engines and nothing in the others.
            return halt("a regular expression has a lone surrogate; write the character that it is part of");
        }
        (first <= last).then(|| folded_if(self.flags.ignores_case, code_points(first, last)))
    }

    pub(super) fn is_at_escaped_class(&self) -> bool {
        matches!(self.rest.as_bytes(), [b'\\', letter, ..] if b"dDsSwWpP".contains(letter))
    }

    pub(super) fn escaped_class(&mut self) -> Option<ClassUnicode> {
        let letter = self.next().and_then(|_| self.next())?;
        let is_negated = letter.is_ascii_uppercase();
        if let Some(class) = perl(letter.to_ascii_lowercase()) {
            return Some(negated_if(is_negated, folded_if(self.flags.ignores_case, class)));
        }
        let name = if self.eat("{") { self.until("}")?.to_owned() } else { self.next()?.to_string() };
        let (has_caret, name) = without_caret(&name);
        Some(negated_if(is_negated != has_caret, property(name, self.flags.ignores_case)?))
    }

    /// Reads a character, which may be escaped.
    pub(super) fn code_point(&mut self) -> Option<u32> {
        if !self.eat("\\") {
            return self.next().map(u32::from);
        }
        let octal = self.rest.bytes().take(3).take_while(|byte| matches!(byte, b'0'..=b'7')).count();
        // Any other single digit would be a back reference.
        if octal > 1 || self.rest.starts_with('0') {
            return self.number(octal, 8);
        }
        match self.next()? {
            'x' if self.eat("{") => {
                let code = self.number(self.rest.find('}')?, 16)?;
                (self.eat("}") && code <= char::MAX.into()).then_some(code)
            }
            'x' => self.number(2, 16),
            'a' => Some(7),
            't' => Some(9),
            'n' => Some(10),
            'v' => Some(11),
            'f' => Some(12),
            'r' => Some(13),
            other => (other.is_ascii() && !other.is_ascii_alphanumeric()).then_some(other.into()),
        }
    }

    fn number(&mut self, length: usize, radix: u32) -> Option<u32> {
        let (digits, rest) = self.rest.split_at_checked(length)?;
        self.rest = rest;
        u32::from_str_radix(digits, radix).ok().filter(|_| !digits.starts_with('+'))
    }
}

fn without_caret(name: &str) -> (bool, &str) {
    name.strip_prefix('^').map_or((false, name), |name| (true, name))
}
