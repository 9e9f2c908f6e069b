//! Works out what separates the cells of a table.

use super::{
    amount::Amount,
    cells::cells,
    names::{Kind, is_date},
    number::{is_number, parse},
    records::{Records, sample},
};
use crate::{
    Decimal,
    Delimiter::{self, Comma, Pipe, Semicolon, Space, Tab},
    ReadOptions,
    error::{Error, Result},
};

/// Best first. Commas and spaces come last because they also occur inside numbers and names.
const CANDIDATES: [Delimiter; 5] = [Tab, Semicolon, Pipe, Comma, Space];

/// Cells of each row that are looked at.
const WIDTH: usize = 64;

pub(super) fn detect(records: &Records, options: &ReadOptions) -> Result<Delimiter> {
    let flag = options.flag("delimiter");
    if let Some(delimiter) = options.delimiter {
        return Ok(delimiter);
    } else if let Some(declared) = records.declared {
        let unknown = format!(
            "its sep= line names an unsupported delimiter; pass {flag} if the cells are separated \
             by comma, semicolon, tab, space or pipe, or else save it with one of those"
        );
        return declared.parse().map_err(|_| Error::bad(unknown));
    }
    let rows = sample(&records.rows);
    if let Some(delimiter) = column_of_amounts(&rows, options)? {
        return Ok(delimiter);
    }
    let bare_number = |row: &&str| is_number(row.trim(), true);
    let decimal_comma = options.decimal == Some(Decimal::Comma);
    // One column takes commas as delimiters, so that a stray one is an error and no fraction.
    let single = if decimal_comma { Semicolon } else { Comma };
    if decimal_comma
        && rows.last().is_some_and(bare_number)
        && rows.iter().skip(1).all(bare_number)
        && rows.iter().any(|row| cells(row, Space).count() == 1)
    {
        return Ok(single);
    }

    let last = rows.last().copied().unwrap_or_default();
    let score = |delimiter| {
        // "Run 7" is a name and a number only if the table's last row is one too.
        let least = if delimiter == Space { fit(last, Space) } else { 0 };
        rows.iter().map(|row| fit(row, delimiter)).filter(|&fit| fit >= least).sum::<usize>()
    };
    let scores = CANDIDATES.map(|delimiter| (delimiter, score(delimiter)));
    let (best, top) =
        scores.into_iter().rev().max_by_key(|&(_, score)| score).unwrap_or((Comma, 0));
    let splits = |delimiter| rows.iter().filter(|row| cells(row, delimiter).count() > 1).count();
    let last_splits = |&delimiter: &Delimiter| cells(last, delimiter).count() > 1;
    let delimiter = match best {
        _ if top == 0 => CANDIDATES.into_iter().find(last_splits).unwrap_or(single),
        // Only a title has spaces.
        Space if 2 * splits(Space) <= rows.len() && !last_splits(&Space) => single,
        _ => best,
    };
    if options.decimal.is_none() && delimiter == Semicolon && only_ends_rows(&rows) {
        return Err(Error::bad(format!(
            "its semicolons may end rows of several numbers, or follow one number each; remove \
             them, or pass {flag} semicolon for one number a line"
        )));
    }
    if might_be_one_column(records, &rows, delimiter, options.decimal) {
        return Err(several_or_one(delimiter, options));
    }
    Ok(delimiter)
}

fn several_or_one(delimiter: Delimiter, options: &ReadOptions) -> Error {
    let (flag, decimal) = (options.flag("delimiter"), options.flag("decimal"));
    Error::bad(format!(
        "each line may be several numbers or one; pass {flag} {delimiter} for several, or \
         {flag} tab with {decimal} comma or {decimal} point for one"
    ))
}

/// A delimiter that keeps each line whole, if the lines are like `12 €`, `$1,200` or `1,5%`.
fn column_of_amounts(rows: &[&str], options: &ReadOptions) -> Result<Option<Delimiter>> {
    let is_entry =
        |row: &&str| is_number(row.trim(), true) || Amount::of(row.trim(), true).is_some();
    let (above, rows) = rows.split_at(rows.iter().position(is_entry).unwrap_or(rows.len()));
    let amounts: Vec<_> = rows.iter().filter_map(|row| Amount::of(row.trim(), true)).collect();
    // Lines such as "USD 12" and "EUR 3" are names and numbers.
    let mut codes = amounts.iter().filter(|amount| amount.unit.starts_with(char::is_alphabetic));
    let has_two_codes = codes.next().is_some_and(|first| codes.any(|next| next.unit != first.unit));
    if amounts.is_empty() || has_two_codes || !rows.iter().all(is_entry) {
        return Ok(None);
    }
    let has = |mark| rows.iter().any(|row| row.contains(mark));
    // A space among the digits may part two cells, as in "100 200%".
    let is_spaced = rows
        .iter()
        .map(|row| row.trim())
        .any(|row| Amount::of(row, true).map_or(row, |amount| amount.digits).contains(' '));
    let splitter = if has(',') { Comma } else { Space };
    match above.last().map(|heading| cells(heading, splitter).count()) {
        _ if !has(',') && !is_spaced => Ok(Some(Semicolon)),
        Some(1) => Ok(Some(Semicolon)),
        Some(_) if splitter == Comma => Ok(None),
        _ if options.decimal == Some(Decimal::Comma) => Ok(Some(Semicolon)),
        _ => Err(several_or_one(splitter, options)),
    }
}

/// How well a row splits: 2 into numbers, 1 into a name and numbers, else 0.
///
/// Missing and mistyped numbers count in favour, so that they are reported where they are.
fn fit(row: &str, delimiter: Delimiter) -> usize {
    let mut cells = cells(row, delimiter).take(WIDTH);
    let Some(first) = cells.next() else { return 0 };
    let (mut count, mut numbers) = (0, usize::from(first.kind() == Kind::Number));
    for cell in cells {
        match cell.kind() {
            Kind::Number => numbers += 1,
            Kind::Empty => continue,
            Kind::Suspect if !cell.text.contains([',', ';', '\t', ' ', '|']) => {}
            _ => return 0,
        }
        count += 1;
    }
    match first.kind() {
        _ if count == 0 || numbers == 0 => 0,
        Kind::Number | Kind::Empty => 2,
        _ if first.quoted => 2,
        Kind::Text if delimiter == Comma && first.text.contains(". ") && is_date(first.text) => 2,
        // With tabs or semicolons after it, a name such as "Run 1" is still one cell.
        Kind::Text if !matches!(delimiter, Comma | Space) => 2,
        _ => 1,
    }
}

/// Whether the rows are like `1,2;` or `100 200;`, as typed for MATLAB.
fn only_ends_rows(rows: &[&str]) -> bool {
    let mut rows = rows.iter().map(|row| row.trim().trim_end_matches(';'));
    !rows.clone().any(|row| row.contains(';'))
        && rows.any(|row| row.contains([',', ' ']) && is_number(row, true))
}

/// Whether every line is also one number, and something speaks for that reading.
///
/// `1,234` and `1 200` alone are two columns. A heading of one cell, both digit groups and a
/// fraction, an exponent, or a cell that starts with a zero (`1,05`, `2 000`) put that in doubt.
fn might_be_one_column(
    records: &Records,
    rows: &[&str],
    delimiter: Delimiter,
    decimal: Option<Decimal>,
) -> bool {
    let start = rows.iter().position(|row| is_number(row.trim(), true)).unwrap_or(rows.len());
    let (above, rows) = rows.split_at(start);
    let are_whole = |mark| {
        decimal.is_none_or(|given| given == mark)
            && rows.iter().all(|row| parse(row.trim(), mark, true).is_some())
    };
    let split =
        || rows.iter().map(|row| row.trim()).filter(|row| cells(row, delimiter).count() > 1);
    if split().next().is_none() || ![Decimal::Point, Decimal::Comma].into_iter().any(are_whole) {
        return false;
    }
    if let Some(heading) = above.last().filter(|_| records.touches_next(start - 1)) {
        let is_text = cells(heading, delimiter).all(|cell| cell.kind() == Kind::Text);
        return is_text && cells(heading, delimiter).count() == 1;
    }
    let padded = |cell: &str| cell.len() > 1 && cell.starts_with('0');
    let is_telling = |row: &str| {
        let grouped = row.contains('.') || (row.contains(',') && row.contains(char::is_whitespace));
        // No program groups the digits of a number with an exponent.
        grouped != row.contains(['e', 'E'])
    };
    let has_zero = |row: &str| cells(row, delimiter).skip(1).any(|cell| padded(cell.text));
    split().any(is_telling)
        || (split().any(has_zero)
            && !split()
                .any(|row| cells(row, delimiter).next().is_some_and(|cell| padded(cell.text))))
}
