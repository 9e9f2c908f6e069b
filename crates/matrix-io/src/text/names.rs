//! Tells names from numbers, for the reader and the writer alike.

use super::{
    amount::Amount,
    lookalikes::{is_hashes, is_price, is_spreadsheet_error},
    number::{boolean, is_complex, is_not_finite, is_number},
};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Kind {
    Empty,
    Number,
    /// A mistyped or missing number. It never makes a header or a column of names.
    Suspect,
    Text,
}

pub(super) fn kind(text: &str, spaced: bool) -> Kind {
    if text.is_empty() {
        Kind::Empty
    } else if is_number(text, spaced)
        || boolean(text).is_some()
        || Amount::of(text, spaced).is_some()
    {
        Kind::Number
    } else if is_missing(text)
        || is_complex(text)
        || (is_mistyped(text) && !is_date(text) && !is_period(text))
    {
        Kind::Suspect
    } else {
        Kind::Text
    }
}

fn is_one_of(text: &str, words: &[&str]) -> bool {
    text.len() <= 24 && words.contains(&text.to_lowercase().as_str())
}

fn is_missing(text: &str) -> bool {
    let words = ["na", "n/a", "n.a.", "<na>", "null", "none", "-", "–", ".", "?"];
    is_one_of(text, &words) || is_not_finite(text) || is_spreadsheet_error(text) || is_hashes(text)
}

/// Digits with a slip or a unit among them: `1..5`, `$5k`, `1O`, `l2`, `2x`, `x1.5`; but not `x1`.
fn is_mistyped(text: &str) -> bool {
    let letters = || text.chars().filter(|c| c.is_alphabetic());
    let starts_as_number = text.trim_start_matches(['+', '-', '.']).starts_with(char::is_numeric);
    let has_fraction = text.as_bytes().windows(3).any(|three| {
        three[0].is_ascii_digit() && b".,".contains(&three[1]) && three[2].is_ascii_digit()
    });
    let slips = letters().filter(|c| !(matches!(c, 'e' | 'E') && starts_as_number)).count();
    text.contains(char::is_numeric)
        && (letters().all(|c| "OolI".contains(c))
            || (starts_as_number && (slips <= 1 || has_fraction))
            || (slips <= 1 && has_fraction && !text.starts_with(char::is_uppercase)))
}

/// A number and a unit, such as `12kg`, `12 EUR` or `EUR 12`; but not `1st`.
pub(super) fn is_quantity(text: &str) -> bool {
    let amount = text.trim_end_matches(|c: char| !c.is_ascii_digit());
    let unit = &text[amount.len()..];
    is_price(text)
        || (is_number(amount, true)
            && !unit.is_empty()
            && !unit.starts_with('_')
            && !is_one_of(unit, &["st", "nd", "rd", "th"]))
}

/// A quantity that is unlikely to be a name: `12 kg` or `5%`, but not `1 Jan` or `3 Elm Street`.
pub(super) fn is_measure(text: &str) -> bool {
    const MONTHS: [&str; 12] =
        ["jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec"];
    let unit = text.rsplit(|c: char| c.is_ascii_digit()).next().unwrap_or_default().trim();
    is_quantity(text)
        && !is_period(text)
        && unit.chars().count() <= 8
        && !unit.starts_with(['-', '.', ':', ')', '+'])
        && !unit.contains(' ')
        && !unit.get(..3).is_some_and(|start| is_one_of(start, &MONTHS))
}

/// `yes` or `no`, which may stand for 1 and 0.
pub(super) fn is_answer(text: &str) -> bool {
    is_one_of(
        text,
        &["yes", "no", "y", "n", "t", "f", "ja", "nein", "wahr", "falsch", "vrai", "faux"],
    )
}

/// A numbered year, month, day, week or term in Chinese, Japanese or Korean, such as `1月`.
pub(super) fn is_period(text: &str) -> bool {
    text.strip_suffix(|c| "年月日週周期季時时号년월일주".contains(c))
        .is_some_and(|count| !count.is_empty() && count.chars().all(char::is_numeric))
}

/// `2024-01-31`, `1/31/24`, `31.01.2024`, `2024. 1. 31.`, `2024-01`, `01/2024`, `2024Q1`, `12:30`;
/// a time may follow.
pub(super) fn is_date(text: &str) -> bool {
    let text = text.replace(". ", ".");
    let date = text.split([' ', 'T']).next().unwrap_or_default();
    if date.len() > 24 {
        return false;
    }
    let lengths = |separator: &str| -> Vec<usize> {
        let digits = |part: &str| part.bytes().all(|byte| byte.is_ascii_digit());
        date.split(separator)
            .take(4)
            .map(|part| if digits(part) { part.len() } else { 0 })
            .collect()
    };
    let full = |s| match lengths(s)[..] {
        [4, 1 | 2, 1 | 2] | [1 | 2, 1 | 2, 2 | 4] => true,
        [4, 1 | 2, 1 | 2, 0] | [1 | 2, 1 | 2, 2 | 4, 0] => s == ".",
        _ => false,
    };
    ["-", "/", "."].into_iter().any(full)
        || ["-", "/"].into_iter().any(|s| matches!(lengths(s)[..], [1 | 2, 4]))
        || ["-", "/", "Q", "-Q", "-W", "M"]
            .into_iter()
            .any(|s| matches!(lengths(s)[..], [4, 1 | 2]))
        || matches!(lengths(":")[..], [1 | 2, 2, ..])
}

/// Whether a row of integers could be column labels: pandas' 0, 1, 2, …, or years in order.
/// A lone year counts only in a `named` row.
pub(crate) fn might_be_labels(row: impl Iterator<Item = i128> + Clone, named: bool) -> bool {
    let years = row.clone().all(is_year) && is_monotonic(row.clone());
    match row.clone().take(2).count() {
        0 => false,
        1 => years && named,
        _ => years || counts_up(row),
    }
}

pub(super) fn is_year(number: i128) -> bool {
    (1900..=2100).contains(&number)
}

pub(super) fn is_monotonic(row: impl Iterator<Item = i128> + Clone) -> bool {
    row.clone().is_sorted_by(|a, b| a < b) || row.is_sorted_by(|a, b| a > b)
}

pub(super) fn counts_up(row: impl Iterator<Item = i128>) -> bool {
    row.zip(0..).all(|(number, index)| number == index)
}

/// Whether a first cell is more likely the heading of the row names than one of them.
pub(super) fn is_heading(text: &str) -> bool {
    let words = ["id", "name", "names", "index", "label", "row", "gene", "sample", "date", "year"];
    is_one_of(text, &words)
}

/// Whether a heading is like `id`, `user_id` or `PatientID`.
pub(super) fn is_id_heading(text: &str) -> bool {
    let last = text.rsplit(['_', ' ', '.', '-']).next().unwrap_or_default();
    let stem = text.strip_suffix("ID").or_else(|| text.strip_suffix("Id"));
    is_one_of(text, &["index", "idx", "row", "#", "no.", "nr", "nr.", "name"])
        || last.eq_ignore_ascii_case("id")
        || stem.is_some_and(|stem| stem.ends_with(char::is_lowercase))
}

pub(super) fn is_total(text: &str) -> bool {
    let words =
        ["total", "totals", "grand total", "sum", "summe", "gesamt", "итого", "合計", "合计"];
    is_one_of(text.trim_end_matches(':'), &words)
}

/// Whether a name is written after an apostrophe: a spreadsheet would run it as a formula, or
/// quotes alone would not mark it as a name.
pub(crate) fn needs_guard(name: &str) -> bool {
    let has_apostrophe = name.starts_with('\'');
    let name = name.trim_start_matches('\'');
    let bare = name.trim();
    name.starts_with(['\t', '\r'])
        || (has_apostrophe && is_amount(name, false))
        || matches!(bare, "" | "Unnamed: 0")
        || bare.get(..4).is_some_and(|start| start.eq_ignore_ascii_case("sep="))
        || bare.starts_with(['=', '+', '-', '@'])
        || (bare.contains(',') && (is_number(bare, true) || Amount::of(bare, true).is_some()))
}

/// Whether a row name would be refused as data, and so is written after an apostrophe too.
pub(crate) fn is_amount(name: &str, has_corner: bool) -> bool {
    is_price(name.trim()) || (!has_corner && is_measure(name.trim()))
}

/// Whether a name could pass for nothing else.
pub(crate) fn is_word(name: &str) -> bool {
    name.starts_with(char::is_alphabetic) && kind(name.trim(), true) == Kind::Text
}

/// Whether a word reads back unchanged without quotes.
pub(crate) fn is_plain(name: &str) -> bool {
    name.chars().all(|c| c.is_alphanumeric() || "_.-".contains(c))
        && !is_total(name)
        && !is_heading(name)
}
