//! The spellings of a number.

use super::names::is_spreadsheet_error;
use crate::{
    Decimal,
    error::{Error, quoted},
};

const POWERS_OF_TEN: [f64; 16] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// The value of a cell. It has no `Debug`, so that no entry reaches a log.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Number {
    Integer(i128),
    /// An integer beyond `i128`, and its `f64` if one equals it.
    Huge(Option<f64>),
    /// Infinite if the cell overflows.
    Float(f64),
}

/// Reads a cell with the given decimal mark. `spaced` lets plain spaces group digits.
#[inline]
pub(super) fn parse(text: &str, mark: Decimal, spaced: bool) -> Option<Number> {
    let point = if mark == Decimal::Point { b'.' } else { b',' };
    ungrouped(text, point).or_else(|| localised(text, mark, spaced))
}

/// Whether a cell is a number under either decimal mark.
pub(super) fn is_number(text: &str, spaced: bool) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|mark| parse(text, mark, spaced).is_some())
}

/// Reads the spelling that programs write: ASCII, a decimal point and no grouping.
fn plain(text: &str) -> Option<Number> {
    ungrouped(text, b'.')
}

#[inline]
fn ungrouped(text: &str, point: u8) -> Option<Number> {
    let (negative, body) = match text.as_bytes() {
        [b'-', rest @ ..] => (true, rest),
        [b'+', rest @ ..] => (false, rest),
        all => (false, all),
    };
    let (whole, value) = digits(body, 0);
    match &body[whole..] {
        [] if whole == 0 => None,
        // 19 digits stay below 2^64, so nothing wrapped.
        [] if whole <= 19 => {
            Some(Number::Integer(if negative { -i128::from(value) } else { value.into() }))
        }
        [] => Some(text.parse().map_or_else(|_| huge(text), Number::Integer)),
        [mark, fraction @ ..] if *mark == point => {
            // 15 digits and their power of ten are exact floats, so one division rounds correctly.
            if body.len() <= 16 && !fraction.is_empty() {
                let (len, value) = digits(fraction, value);
                if len == fraction.len() {
                    let magnitude = value as i64 as f64 / POWERS_OF_TEN[len];
                    return Some(Number::Float(if negative { -magnitude } else { magnitude }));
                }
            }
            match point {
                b'.' => text.parse().ok().map(Number::Float),
                _ if fraction.is_empty() => None,
                _ => text.replacen(',', ".", 1).parse().ok().map(Number::Float),
            }
        }
        [b'e' | b'E', ..] => text.parse().ok().map(Number::Float),
        // Among these are "inf" and "nan", which the standard parser accepts.
        _ => None,
    }
}

/// How many digits `bytes` starts with, and `value` with them appended, modulo 2^64.
#[inline]
fn digits(bytes: &[u8], mut value: u64) -> (usize, u64) {
    let mut len = 0;
    while let Some(digit @ 0..=9) = bytes.get(len).map(|byte| byte.wrapping_sub(b'0')) {
        value = value.wrapping_mul(10).wrapping_add(digit.into());
        len += 1;
    }
    (len, value)
}

#[cold]
fn huge(text: &str) -> Number {
    let digits = text.trim_start_matches(['+', '-', '0']);
    Number::Huge(text.parse().ok().filter(|x: &f64| format!("{:.0}", x.abs()) == digits))
}

/// Reads what Fortran writes too: `1.5D+3`, `1.5Q3`, and `1.5-300` for a three-digit exponent.
pub(super) fn fortran(text: &str) -> Option<Number> {
    plain(text).or_else(|| {
        let mut text = text.replace(['d', 'D', 'q', 'Q', 'E'], "e").replace('−', "-");
        if let Some(at) = text.rfind(['+', '-'])
            && text[..at].contains('.')
            && !text.contains('e')
        {
            text.insert(at, 'e');
        }
        plain(&text)
    })
}

/// Respells a cell for [`plain`], checking that its digit groups are whole.
fn localised(text: &str, mark: Decimal, spaced: bool) -> Option<Number> {
    let (point, other) = if mark == Decimal::Point { ('.', ',') } else { (',', '.') };
    let mut ascii = String::with_capacity(text.len());
    let mut groups = Groups::default();
    let mut in_whole_part = true;
    for c in text.chars().filter_map(fold) {
        let is_space = matches!(c, '\u{a0}' | '\u{2009}' | '\u{202f}') || (spaced && c == ' ');
        match c {
            '0'..='9' => {
                groups.digits += usize::from(in_whole_part);
                ascii.push(c);
            }
            '+' | '-' => ascii.push(c),
            _ if in_whole_part && (c == other || c == '\'' || is_space) => {
                if ascii.trim_start_matches(['+', '-']).starts_with('0') {
                    return None;
                }
                groups.close(if is_space { ' ' } else { c })?;
            }
            'e' | 'E' => {
                in_whole_part = false;
                ascii.push('e');
            }
            // Without a point before it, as in "3D1", a D is more likely part of a name.
            'd' | 'D' if !in_whole_part => ascii.push('e'),
            _ if c == point => {
                in_whole_part = false;
                ascii.push('.');
            }
            _ => return None,
        }
    }
    if (groups.separator.is_some() && groups.digits != 3) || text.ends_with(',') {
        return None;
    }
    plain(&ascii)
}

/// Digit groups so far: 1,234,567, or 12,34,567 as in India.
#[derive(Default)]
struct Groups {
    separator: Option<char>,
    digits: usize,
    first: usize,
    inner: Option<usize>,
}

impl Groups {
    fn close(&mut self, separator: char) -> Option<()> {
        let digits = std::mem::take(&mut self.digits);
        let valid = match self.separator.replace(separator) {
            None => {
                self.first = digits;
                (1..=3).contains(&digits)
            }
            Some(earlier) => {
                earlier == separator
                    && *self.inner.get_or_insert(digits) == digits
                    && (digits == 3 || (digits == 2 && self.first <= 2 && separator == ','))
            }
        };
        valid.then_some(())
    }
}

/// Maps typographic and full-width forms to ASCII, and drops invisible marks.
fn fold(c: char) -> Option<char> {
    match c {
        '\u{2010}'..='\u{2013}' | '\u{2212}' | '\u{fe63}' => Some('-'),
        '\u{2019}' => Some('\''),
        '\u{ff01}'..='\u{ff5e}' => char::from_u32(c as u32 - 0xfee0),
        '\u{200b}' | '\u{200e}' | '\u{200f}' | '\u{202a}'..='\u{202c}' | '\u{feff}' => None,
        _ => Some(c),
    }
}

/// Whether a cell is one of the ways programs spell NaN or infinity.
pub(super) fn is_not_finite(text: &str) -> bool {
    let word = text.trim_start_matches(['+', '-', '−']);
    ["nan", "inf", "infinity", "∞"].iter().any(|known| word.eq_ignore_ascii_case(known))
}

/// Whether a cell reads like `1+2j`, `(1+2j)` or `3i`.
pub(super) fn is_complex(text: &str) -> bool {
    text.trim_matches(['(', ')']).strip_suffix(['i', 'j']).is_some_and(|rest| {
        rest.ends_with(|c: char| c.is_ascii_digit() || c == '.')
            && rest.bytes().any(|byte| byte.is_ascii_digit())
            && rest.bytes().all(|byte| byte.is_ascii_digit() || b"+-.eE ".contains(&byte))
    })
}

/// Why a cell that is no number is refused. `remedy` is added where it may apply.
pub(super) fn refusal(text: &str, remedy: &str) -> Error {
    if is_complex(text) {
        return Error::complex();
    } else if is_not_finite(text) {
        return Error::bad("NaN and infinity cannot be multiplied; replace it with a number");
    } else if is_spreadsheet_error(text) && !text.contains([',', ';', '\t', ' ', '|']) {
        return Error::bad(format!("{} is a spreadsheet error; correct it", quoted(text, 24)));
    } else if text.is_empty() {
        return Error::bad(format!("the cell is empty; fill it in{remedy}"));
    }
    // A cell such as "$12.50" or "1;2" gives entries away, so only its form is shown.
    let form: String =
        text.chars().take(25).map(|c| if c.is_numeric() { '#' } else { c }).collect();
    let hidden = if text.starts_with(&form) { "" } else { " (digits shown as #)" };
    Error::bad(format!("{}{hidden} is not a number; correct it{remedy}", quoted(&form, 24)))
}

pub(super) fn overflow() -> Error {
    Error::bad("the number is beyond the range of float64; rescale the matrix")
}

pub(super) fn no_integer_type() -> Error {
    Error::bad(
        "with this entry the integers fit neither int64 nor uint64; reduce them, or write them \
         as floats if they may be rounded",
    )
}
