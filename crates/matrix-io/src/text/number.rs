//! The spellings of a number.

use sgpd_matrix::WideInt;

use crate::Decimal;

/// Bytes of a number with a decimal comma that are respelled on the stack.
const SHORT: usize = 32;

/// The value of a cell. It has no `Debug`, so that no entry reaches a log.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Number {
    Integer(i128),
    /// An integer beyond `i128`, and below 2^255 in magnitude.
    Long(WideInt),
    /// A longer one, and its `f64` if one equals it.
    Huge(Option<f64>),
    /// Infinite if the cell overflows.
    Float(f64),
}

impl Number {
    /// The integer that was written, unless it is too long.
    pub fn long(self) -> Option<WideInt> {
        match self {
            Self::Integer(n) => Some(n.into()),
            Self::Long(n) => Some(n),
            Self::Huge(_) | Self::Float(_) => None,
        }
    }
}

/// Reads a cell with the given decimal mark. `spaced` lets plain spaces group digits.
#[inline]
pub(super) fn parse(text: &str, mark: Decimal, spaced: bool) -> Option<Number> {
    let whole = leading(text.as_bytes(), mark).filter(|&(_, len)| len == text.len());
    whole.map(|(number, _)| number).or_else(|| localised(text, mark, spaced))
}

/// Whether a cell is a number under either decimal mark.
pub(super) fn is_number(text: &str, spaced: bool) -> bool {
    [Decimal::Point, Decimal::Comma].into_iter().any(|mark| parse(text, mark, spaced).is_some())
}

/// Reads `True` and `False` in any letter case.
pub(super) fn boolean(text: &str) -> Option<bool> {
    let is = |word| text.eq_ignore_ascii_case(word);
    (is("true") || is("false")).then(|| is("true"))
}

/// Whether a number, read with the given decimal mark, has its digits grouped.
pub(super) fn is_grouped(text: &str, mark: Decimal) -> bool {
    let other = if mark == Decimal::Point { ',' } else { '.' };
    text.chars().filter_map(fold).any(|c| c == other || c == '\'' || c.is_whitespace())
}

/// Whether a number is zero as written, and not just too small for float64.
pub(super) fn spells_zero(text: &str) -> bool {
    let unsigned = text.chars().filter_map(fold).skip_while(|c| !c.is_ascii_digit());
    let mut mantissa = unsigned.take_while(|&c| !c.is_ascii_alphabetic() && !"+-".contains(c));
    !mantissa.any(|c| matches!(c, '1'..='9'))
}

/// Reads the spelling that programs write: ASCII, a decimal point and no grouping.
fn plain(text: &str) -> Option<Number> {
    let digits = text.strip_prefix(['+', '-']).unwrap_or(text);
    if digits.len() > 19 && digits.bytes().all(|byte| byte.is_ascii_digit()) {
        return Some(text.parse().map_or_else(|_| huge(text), Number::Integer));
    }
    let (number, len) = leading(text.as_bytes(), Decimal::Point)?;
    (len == text.len()).then_some(number)
}

/// The ungrouped number that `bytes` starts with, and its length. It may give up on a long one.
///
/// Nearly every entry of a large table is read by this alone.
#[inline(always)]
pub(super) fn leading(bytes: &[u8], mark: Decimal) -> Option<(Number, usize)> {
    let first = *bytes.first()?;
    let start = usize::from(first == b'-') + usize::from(first == b'+');
    let (mut end, mut value) = (start, 0u64);
    while let Some(digit @ 0..=9) = bytes.get(end).map(|byte| byte.wrapping_sub(b'0')) {
        value = value.wrapping_mul(10).wrapping_add(digit.into());
        end += 1;
    }
    let float = |bytes: &[u8]| {
        fast_float2::parse_partial(bytes).ok().map(|(x, len)| (Number::Float(x), len))
    };
    match (bytes.get(end), mark) {
        (Some(b'.'), Decimal::Point) | (Some(b'e' | b'E'), _) => float(bytes),
        (Some(b','), Decimal::Comma) if bytes.get(end + 1)?.is_ascii_digit() => {
            let (mut copy, len) = ([0; SHORT], bytes.len().min(SHORT));
            copy[..len].copy_from_slice(&bytes[..len]);
            *copy.get_mut(end)? = b'.';
            float(&copy)
        }
        // 19 digits stay below 2^64, so nothing wrapped.
        _ if (1..=19).contains(&(end - start)) => {
            let sign = if first == b'-' { -1 } else { 1 };
            Some((Number::Integer(sign * i128::from(value)), end))
        }
        _ => None,
    }
}

#[cold]
fn huge(text: &str) -> Number {
    let digits = text.trim_start_matches(['+', '-', '0']);
    if let Ok(size) = digits.parse::<WideInt>() {
        return Number::Long(if text.starts_with('-') { -size } else { size });
    }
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
