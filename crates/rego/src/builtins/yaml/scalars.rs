//! Reads the text of plain, quoted and block scalars.

use super::Error;
use super::cursor::{Cursor, is_blank, is_break};

/// What follows a backslash, and what the two stand for. The first for a character is the one that is written.
pub(super) const ESCAPES: [(char, char); 18] = [
    ('0', '\0'),
    ('a', '\x07'),
    ('b', '\x08'),
    ('t', '\t'),
    ('\t', '\t'),
    ('n', '\n'),
    ('v', '\x0b'),
    ('f', '\x0c'),
    ('r', '\r'),
    ('e', '\x1b'),
    ('"', '"'),
    ('\\', '\\'),
    ('N', '\u{85}'),
    ('_', '\u{a0}'),
    ('L', '\u{2028}'),
    ('P', '\u{2029}'),
    (' ', ' '),
    ('\'', '\''),
];

/// One line break is a space, and of several the first is dropped.
fn folded(breaks: &str) -> &str {
    if breaks == "\n" { " " } else { breaks.strip_prefix('\n').unwrap_or(breaks) }
}

impl Cursor<'_> {
    /// `indent` is that of the collection around the scalar.
    pub fn plain(&mut self, indent: isize, in_flow: bool) -> Result<String, Error> {
        let is_indicator = self.peek().is_none_or(|first| "\t,[]{}#&*!|>%@`".contains(first));
        if is_indicator || self.is_at("-") {
            return self.fail(&format!("a value can't start with {:?}", self.peek().unwrap_or_default()));
        }
        let (mut text, mut blanks, mut breaks) = (String::new(), "", String::new());
        let ends = |next| is_blank(next) || is_break(next) || (in_flow && ",?[]{}".contains(next));
        while !self.is_at_marker() && !self.rest.starts_with('#') {
            while let Some(next) = self.peek().filter(|&next| !ends(next) && !self.is_at(":")) {
                text.push_str(if breaks.is_empty() { blanks } else { folded(&breaks) });
                text.push(next);
                (blanks, breaks) = ("", String::new());
                self.advance();
            }
            if !self.peek().is_some_and(|next| is_blank(next) || is_break(next)) {
                break;
            }
            blanks = self.take_while(is_blank);
            breaks = self.breaks(indent)?;
            if !in_flow && self.column <= indent {
                break;
            }
        }
        self.may_start_entry = !breaks.is_empty();
        Ok(text)
    }

    /// The line breaks from here to the next text.
    fn breaks(&mut self, indent: isize) -> Result<String, Error> {
        let mut breaks = String::new();
        while let Some(next) = self.advance_if(is_break) {
            breaks.push(next);
            self.take_while(|next| next == ' ');
            if self.column <= indent && self.rest.starts_with('\t') {
                return self.fail("a tab can't indent");
            }
            self.take_while(is_blank);
        }
        Ok(breaks)
    }

    pub fn quoted(&mut self) -> Result<String, Error> {
        let (start, quote) = (*self, self.advance());
        let mut text = String::new();
        loop {
            let (blanks, breaks) = (self.take_while(is_blank), self.breaks(-1)?);
            text.push_str(if breaks.is_empty() { blanks } else { folded(&breaks) });
            let next = if self.is_at_marker() { None } else { self.advance() };
            match next {
                None => return start.fail("a quoted string has no end"),
                Some('\'') if next == quote && self.accept('\'') => text.push('\''),
                _ if next == quote => return Ok(text),
                Some('\\') if quote == Some('"') && self.peek().is_some_and(is_break) => {
                    text.extend(self.breaks(-1)?.chars().skip(1));
                }
                Some('\\') if quote == Some('"') => match self.escape() {
                    Some(character) => text.push(character),
                    None => return self.fail("a string has an unknown escape"),
                },
                Some(character) => text.push(character),
            }
        }
    }

    fn escape(&mut self) -> Option<char> {
        let length = match self.advance()? {
            'x' => 2,
            'u' => 4,
            'U' => 8,
            name => return ESCAPES.iter().find(|escape| escape.0 == name).map(|escape| escape.1),
        };
        char::from_u32((0..length).try_fold(0, |code, _| Some(code << 4 | self.advance()?.to_digit(16)?))?)
    }

    /// Reads a scalar that starts with `|` or `>`.
    pub fn block(&mut self, outer_indent: isize) -> Result<String, Error> {
        let is_folded = self.advance() == Some('>');
        let chomping = self.advance_if(|next| matches!(next, '+' | '-'));
        let step = self.advance_if(|next| matches!(next, '1'..='9')).and_then(|digit| digit.to_digit(10));
        let chomping = chomping.or_else(|| self.advance_if(|next| matches!(next, '+' | '-')));
        self.finish_line()?;
        let stated = step.map(|step| outer_indent.max(0) + step as isize);
        let mut breaks = String::new();
        let widest = self.empty_lines(stated.unwrap_or(isize::MAX), &mut breaks)?;
        let indent = stated.unwrap_or(widest.max(outer_indent + 1).max(1));
        let (mut text, mut may_fold) = (String::new(), false);
        while self.column == indent && !self.rest.is_empty() {
            let line = self.take_line();
            let is_flush = is_folded && !line.starts_with(is_blank);
            text.push_str(if may_fold && is_flush { folded(&breaks) } else { &breaks });
            text.push_str(line);
            (may_fold, breaks) = (is_flush, self.advance().into_iter().collect());
            self.empty_lines(indent, &mut breaks)?;
        }
        let kept = match chomping {
            Some('+') => breaks.len(),
            Some(_) => 0,
            None => usize::from(!text.is_empty()),
        };
        text.extend(breaks.chars().take(kept));
        self.may_start_entry = true;
        Ok(text)
    }

    /// Reads empty lines and the indentation of the next one. Gives the widest indentation.
    fn empty_lines(&mut self, indent: isize, breaks: &mut String) -> Result<isize, Error> {
        let mut widest = 0;
        loop {
            while self.column < indent && self.accept(' ') {}
            widest = widest.max(self.column);
            if self.column < indent && self.rest.starts_with('\t') {
                return self.fail("a tab can't indent");
            }
            let Some(next) = self.advance_if(is_break) else { return Ok(widest) };
            breaks.push(next);
        }
    }
}
