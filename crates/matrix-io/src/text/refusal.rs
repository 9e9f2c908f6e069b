//! Why a cell is refused, in words that give no entry away.

use super::{
    lookalikes::{is_hashes, is_per_cent, is_spreadsheet_error},
    names::is_date,
    number::{is_complex, is_not_finite, is_number},
};
use crate::error::{Error, quoted};

/// Why a cell that is no number is refused. `remedy` is added where it may apply.
pub(super) fn not_a_number(text: &str, remedy: &str) -> Error {
    if is_complex(text) {
        return Error::complex();
    } else if is_not_finite(text) {
        return Error::bad("NaN and infinity cannot be multiplied; replace it with a number");
    } else if is_spreadsheet_error(text) && !text.contains([',', ';', '\t', ' ', '|']) {
        return Error::bad(format!(
            "{} is a spreadsheet error; correct it{remedy}",
            quoted(text, 24)
        ));
    } else if is_hashes(text) {
        return Error::bad(format!(
            "{} is how a spreadsheet shows a number too wide for its column; widen the column \
             and save it again{remedy}",
            quoted(text, 24)
        ));
    } else if is_per_cent(text) {
        let comment = if text.starts_with('%') { ", or start a comment with \"# \"" } else { "" };
        return Error::bad(format!(
            "this reads as a per cent; save it as a plain number, such as 0.25 for 25%{comment}{remedy}"
        ));
    } else if is_accounting(text) {
        return Error::bad(format!(
            "this may be a negative number as accountants write it; put a minus sign before it \
             instead{remedy}"
        ));
    } else if is_date(text) {
        return Error::bad(format!(
            "this is a date or a time; give the cell a number format if it is a number{remedy}"
        ));
    } else if text.is_empty() {
        return Error::bad(format!("the cell is empty; fill it in{remedy}"));
    }
    // A cell such as "$12.50" or "1;2" gives entries away, so only its form is shown.
    let form: String =
        text.chars().take(25).map(|c| if c.is_numeric() { '#' } else { c }).collect();
    let hidden = if text.starts_with(&form) { "" } else { " (digits shown as #)" };
    Error::bad(format!("{}{hidden} is not a number; correct it{remedy}", quoted(&form, 24)))
}

/// `(5.25)` or `5.25-`.
fn is_accounting(text: &str) -> bool {
    let bracketed = text.strip_prefix('(').and_then(|rest| rest.strip_suffix(')'));
    bracketed.or_else(|| text.strip_suffix('-')).is_some_and(|number| is_number(number, true))
}

pub(super) fn overflow() -> Error {
    Error::bad("the number is beyond the range of float64; rescale the matrix")
}

pub(super) fn too_long() -> Error {
    Error::bad(
        "an integer must be below 2^255 in magnitude, which allows 76 digits; reduce it, or write \
         it as a float if it may be rounded",
    )
}
