//! Splits a record into cells.
//!
//! Unlike the `csv` crate's, this splitter tells whether a cell was quoted, which is how R and
//! pandas mark numeric names, and it takes runs of spaces as one delimiter.

use super::{
    amount::Amount,
    names::{self, Kind},
    number::{self, Number},
};
use crate::{Decimal, Delimiter};

/// A cell without its quotes and the spaces around it.
#[derive(Clone, Copy)]
pub(super) struct Cell<'a> {
    pub text: &'a str,
    pub quoted: bool,
    /// Whether a space inside the cell may group digits. Among bare commas it is more likely a
    /// forgotten comma.
    pub spaced: bool,
}

impl Cell<'_> {
    #[inline]
    pub fn number(&self, mark: Decimal) -> Option<Number> {
        let text = self.trimmed();
        number::parse(text, mark, self.spaced)
            .or_else(|| Some(Number::Integer(number::boolean(text)?.into())))
            .or_else(|| Amount::split(text)?.value(mark, self.spaced))
    }

    /// Whether it is a per cent, money, or a negative as accountants write it.
    pub fn is_amount(&self) -> bool {
        Amount::of(self.trimmed(), self.spaced).is_some()
    }

    pub fn is_plain_number(&self) -> bool {
        self.kind() == Kind::Number && !self.is_amount()
    }

    /// The number of an amount, or else the text.
    pub fn digits(&self) -> &str {
        Amount::split(self.trimmed()).map_or(self.trimmed(), |amount| amount.digits)
    }

    pub fn kind(&self) -> Kind {
        names::kind(self.trimmed(), self.spaced)
    }

    /// The text, without spaces inside the quotes either.
    #[inline]
    pub fn trimmed(&self) -> &str {
        if self.quoted { self.text.trim() } else { self.text }
    }

    /// Whether it has quotes that a decimal or grouping comma does not explain.
    pub fn is_marked_text(&self) -> bool {
        self.quoted && !(self.text.contains(',') && self.kind() == Kind::Number)
    }

    pub fn name(&self) -> String {
        let name = if self.quoted { self.text.replace("\"\"", "\"") } else { self.text.into() };
        match name.strip_prefix('\'') {
            Some(rest) if names::needs_guard(rest) || names::is_amount(rest, false) => rest.into(),
            _ => name,
        }
    }
}

#[derive(Clone)]
pub(super) struct Cells<'a> {
    rest: Option<&'a str>,
    delimiter: Delimiter,
}

pub(super) fn cells(record: &str, delimiter: Delimiter) -> Cells<'_> {
    Cells { rest: Some(record), delimiter }
}

impl Cells<'_> {
    /// Takes the next cell if it is a bare number, reading its bytes once.
    #[inline(always)]
    pub fn bare_number(&mut self, mark: Decimal) -> Option<Number> {
        if (self.delimiter, mark) == (Delimiter::Comma, Decimal::Comma) {
            return None;
        }
        let rest = self.rest?;
        let rest = &rest[rest.bytes().take_while(|&byte| byte == b' ').count()..];
        let (number, len) = number::leading(rest.as_bytes(), mark)?;
        self.rest = match rest.as_bytes().get(len) {
            None => None,
            Some(&byte) if byte == self.delimiter.byte() => Some(&rest[len + 1..]),
            Some(_) => return None,
        };
        Some(number)
    }
}

impl<'a> Iterator for Cells<'a> {
    type Item = Cell<'a>;

    #[inline]
    fn next(&mut self) -> Option<Cell<'a>> {
        let (runs, byte) = (self.delimiter == Delimiter::Space, self.delimiter.byte());
        let rest = self.rest?;
        let padding = |&b: &u8| b == b' ' || (b == b'\t' && byte != b'\t');
        let rest = &rest[rest.bytes().take_while(padding).count()..];
        if runs && rest.is_empty() {
            return None;
        }
        let bytes = rest.as_bytes();
        if bytes.first() == Some(&b'"')
            && let Some(close) = closing_quote(bytes, 0)
        {
            let gap = bytes[close + 1..].iter().take_while(|b| padding(b)).count();
            let end = close + 1 + gap;
            if end == bytes.len() || bytes[end] == byte || (runs && gap > 0) {
                self.rest = rest.get(end + usize::from(!runs)..);
                return Some(Cell { text: &rest[1..close], quoted: true, spaced: true });
            }
        }
        let end = find(bytes, byte, if runs { b'\t' } else { byte });
        self.rest = end.map(|end| &rest[end + 1..]);
        let mut text = &rest[..end.unwrap_or(rest.len())];
        if let [first, .., last] | [first @ last] = text.as_bytes()
            && !(first.is_ascii_graphic() && last.is_ascii_graphic())
        {
            text = text.trim();
        }
        Some(Cell { text, quoted: false, spaced: byte != b',' })
    }
}

/// The first of two bytes. For short cells a plain loop beats the set-up of a vector search.
#[inline]
fn find(bytes: &[u8], a: u8, b: u8) -> Option<usize> {
    let near = bytes.len().min(8);
    let found = bytes[..near].iter().position(|&byte| byte == a || byte == b);
    found.or_else(|| Some(near + memchr::memchr2(a, b, &bytes[near..])?))
}

/// The quote that closes the one at `open`. Two in a row stand for one in the text.
pub(super) fn closing_quote(bytes: &[u8], open: usize) -> Option<usize> {
    let mut from = open + 1;
    loop {
        let at = from + memchr::memchr(b'"', &bytes[from..])?;
        if bytes.get(at + 1) != Some(&b'"') {
            return Some(at);
        }
        from = at + 2;
    }
}
