//! Finds the titles, the header and the row names of a table.
//!
//! A line is skipped or taken as a header only if it cannot be a row of numbers, mistyped or not.
//! Whatever is in doubt stays in the body, where a bad cell is an error.

use std::collections::BTreeMap;

use super::{
    cells::{Cell, cells},
    names::{Kind, counts_up, is_heading, is_total, might_be_labels},
    records::{Records, sample},
};
use crate::{
    Delimiter, ReadOptions,
    error::{Error, Result},
};

/// Lines of export details that are searched for a header below them.
const MAX_DETAILS: usize = 64;

pub(super) struct Layout<'a> {
    pub delimiter: Delimiter,
    /// Empty columns left of the table.
    pub margin: usize,
    /// Cells of a row after the margin, the name included.
    pub width: usize,
    pub titles: usize,
    pub header: Option<&'a str>,
    pub column_names: Option<Vec<String>>,
    pub has_row_names: bool,
    pub body: &'a [&'a str],
}

struct Table<'a, 'o> {
    records: &'a Records<'a>,
    options: &'o ReadOptions,
    delimiter: Delimiter,
    margin: usize,
    width: usize,
}

pub(super) fn detect<'a>(
    records: &'a Records<'a>,
    delimiter: Delimiter,
    options: &ReadOptions,
) -> Result<Layout<'a>> {
    let table = Table::measure(records, delimiter, options);
    let rows = &records.rows[..];
    let Some(first) = table.first_numeric() else {
        if let [only] = rows {
            let message = "the only row has no numbers; if it is a header, add the rows below it";
            return Err(Error::bad(message).at(format!("line {}, column 1", records.line(only))));
        }
        return table.layout(0, options.header != Some(false));
    };
    if options.header == Some(false) {
        let start = (0..first).find(|&i| table.row(rows[i]).len() >= table.width);
        return table.layout(start.unwrap_or(first), false);
    }
    if let Some(header) = table.header_above(first)? {
        return table.layout(header, true);
    }
    if options.header == Some(true) || table.is_numeric_header(first)? {
        return table.layout(first, true);
    }
    // Right above named rows, "x,1" or "x,," is a row that lacks entries, not a title.
    let is_short_row = |index: usize| {
        records.touches_next(index)
            && table.cells(rows[index]).skip(1).any(|cell| cell.kind() != Kind::Text)
            && table.is_named(&rows[first..])
    };
    table.layout(first - usize::from(first > 0 && is_short_row(first - 1)), false)
}

impl<'a, 'o> Table<'a, 'o> {
    /// Takes the margin and the width from the rows that hold numbers.
    fn measure(records: &'a Records<'a>, delimiter: Delimiter, options: &'o ReadOptions) -> Self {
        let mut table = Self { records, options, delimiter, margin: 0, width: 1 };
        let mut rows = sample(&records.rows);
        let has_number = |row: &&str| cells(row, delimiter).any(|c| c.kind() == Kind::Number);
        if options.row_names != Some(true) {
            let is_title = |row: &&str| {
                !has_number(row) && cells(row, delimiter).filter(|c| !c.text.is_empty()).count() < 2
            };
            let indent =
                |row: &str| cells(row, delimiter).take_while(|c| c.text.is_empty()).count();
            let indents = rows.iter().filter(|row| !is_title(row)).map(|row| indent(row));
            table.margin = indents.min().unwrap_or(0);
        }
        if rows.iter().any(has_number) {
            rows.retain(has_number);
        }

        let mut votes = BTreeMap::new();
        for row in &rows {
            *votes.entry(table.row(row).len()).or_insert(0) += 1;
        }
        let last = rows.last().map_or(1, |row| table.row(row).len());
        let common = votes.into_iter().max_by_key(|&(_, count)| count).map_or(1, |(len, _)| len);
        // Lines such as "Rows,2" above the header must not outvote a short table.
        table.width = common.max(last).max(1);
        if last > common && table.row(rows[0]).first().is_some_and(|c| c.kind() == Kind::Number) {
            table.width = common.max(1);
        }
        table
    }

    fn cells(&self, record: &'a str) -> impl Iterator<Item = Cell<'a>> + use<'a> {
        cells(record, self.delimiter).skip(self.margin)
    }

    /// The cells up to the last that is not empty.
    fn row(&self, record: &'a str) -> Vec<Cell<'a>> {
        let mut row: Vec<_> = self.cells(record).collect();
        row.truncate(row.iter().rposition(|cell| !cell.text.is_empty()).map_or(0, |at| at + 1));
        row
    }

    /// Whether a record starts with something like a number, or is as wide as the table and
    /// holds one.
    fn is_numeric(&self, record: &'a str) -> bool {
        let row = self.row(record);
        let numeric = |cell: &Cell| matches!(cell.kind(), Kind::Number | Kind::Suspect);
        if self.width == 1
            && let [cell] = row[..]
            && !cell.quoted
        {
            // No neighbour can tell "12ab" or "about 1.5" from a heading.
            let has_entry = |word: &str| {
                word.starts_with(char::is_numeric)
                    && (word.contains('.') || cell.text.starts_with(word))
            };
            return numeric(&cell) || cell.text.split(' ').any(has_entry);
        }
        // Beside words, and with no number in the row, "O2" and "NA" are words too.
        if row.iter().all(|cell| cell.kind() != Kind::Number)
            && row.iter().skip(1).any(|cell| cell.kind() == Kind::Text)
        {
            return false;
        }
        let is_prose = self.delimiter == Delimiter::Space
            && row.len() != self.width
            && row.iter().filter(|cell| cell.kind() == Kind::Text).count() > 1;
        row.iter().find(|cell| !cell.text.is_empty()).is_none_or(numeric)
            || (row.len() >= self.width && row.iter().any(numeric) && !is_prose)
    }

    /// The first numeric row, past details such as "Year,2024" above the header of unnamed rows.
    fn first_numeric(&self) -> Option<usize> {
        let rows = &self.records.rows;
        let first = rows.iter().position(|row| self.is_numeric(row))?;
        let starts_with_word =
            |row: &'a str| self.cells(row).next().is_some_and(|cell| cell.kind() == Kind::Text);
        let unnamed = (first..rows.len()).take(MAX_DETAILS).find(|&i| !starts_with_word(rows[i]));
        let follows_header = |&i: &usize| {
            i > first
                && !self.is_numeric(rows[i - 1])
                && self.row(rows[i - 1]).len() == self.width
                && self.is_numeric(rows[i])
                && !self.is_named(&rows[i..])
                && self.options.header != Some(false)
        };
        Some(unnamed.filter(follows_header).unwrap_or(first))
    }

    fn first_column(&self, rows: &[&'a str]) -> Vec<Cell<'a>> {
        sample(rows).into_iter().filter_map(|row| self.cells(row).next()).collect()
    }

    /// Whether the first column of `rows` holds names: words, or quoted cells beside bare ones.
    fn is_named(&self, rows: &[&'a str]) -> bool {
        self.options.row_names.unwrap_or_else(|| {
            let column = self.first_column(rows);
            let is_bare = |row: &&'a str| self.row(row).last().is_some_and(|cell| !cell.quoted);
            let marked =
                column.iter().all(Cell::is_marked_text) && rows.last().is_some_and(is_bare);
            let has = |kind| column.iter().any(|cell| cell.kind() == kind);
            self.width > 1 && (marked || (has(Kind::Text) && !has(Kind::Number)))
        })
    }

    /// Whether the first column counts up from 0 or 1, as the default row names of pandas and R do.
    fn is_counted(&self, rows: &[&'a str]) -> bool {
        let number = |row: &&'a str| self.cells(row).next()?.text.parse::<usize>().ok();
        (0..2).any(|from| rows.iter().take(64).zip(from..).all(|(row, i)| number(row) == Some(i)))
    }

    /// The header among the lines of text above row `first`.
    fn header_above(&self, first: usize) -> Result<Option<usize>> {
        let (records, rows) = (self.records, &self.records.rows);
        let is_full = |&index: &usize| self.row(rows[index]).len() == self.width;
        if let Some(index) = (0..first).rfind(is_full) {
            if index > 0 && is_full(&(index - 1)) && records.touches_next(index - 1) {
                return Err(records.error(
                    rows[index],
                    "this row has no numbers, and the row above it could be the header as well; \
                     correct it, or put \"# \" before the one that is not the header",
                ));
            }
            // A title with as many words or commas as the table has columns may precede a header
            // that leaves out the corner.
            if index + 1 == first || !self.lacks_corner(first - 1)? {
                return Ok(Some(index));
            }
        }
        let Some(index) = first.checked_sub(1) else { return Ok(None) };
        if self.lacks_corner(index)? {
            return Ok(Some(index));
        }
        let len = self.row(rows[index]).len();
        let is_prose = self.delimiter == Delimiter::Space
            || (rows[index].contains(", ") && !rows[first].contains(", "));
        if len > self.width && !is_prose && records.touches_next(index) {
            return Err(records.error(
                rows[first],
                format!(
                    "column {} is empty, though the header names {len} columns; fill it in or \
                     remove its name",
                    self.margin + self.width + 1
                ),
            ));
        }
        Ok(None)
    }

    /// Whether row `index` names every column but the first, as R's `write.table` does.
    fn lacks_corner(&self, index: usize) -> Result<bool> {
        let (record, below) = (self.records.rows[index], &self.records.rows[index + 1..]);
        let row = self.row(record);
        let padded = self.cells(record).count() >= self.width;
        if row.len() + 1 != self.width || padded || !self.records.touches_next(index) {
            return Ok(false);
        }
        if self.options.row_names.is_some() || self.is_named(below) {
            let is_text = |cell: &Cell| cell.quoted || cell.kind() == Kind::Text;
            let fits = self.is_named(below) && row.iter().all(is_text);
            // One bare word may be a row that has lost its only entry, or its delimiter.
            if fits
                && matches!(row[..], [cell] if !cell.quoted)
                && self.options.header.is_none()
                && !record.starts_with(' ')
            {
                let flag = self.options.flag("header");
                let message = format!(
                    "column 2 is missing; fill it in, or pass {flag} yes if this line is a header, \
                     or {flag} no to skip it as a title"
                );
                return Err(self.records.error(record, message));
            }
            return Ok(fits);
        }
        let (counted, indented) = (self.is_counted(below), record.starts_with(' '));
        if counted && indented {
            return Ok(true);
        }
        let is_title = row.len() == 1 || self.delimiter == Delimiter::Space;
        if is_title && !indented && !(counted && below.len() > 1) {
            return Ok(false);
        }
        let flag = self.options.flag("row-names");
        Err(self.records.error(
            record,
            format!(
                "this line has one cell fewer than the rows below; pass {flag} yes if their first \
                 column holds names, or {flag} no to skip the line as a title"
            ),
        ))
    }

    /// Whether row `first`, which has numbers in it, is a header all the same.
    fn is_numeric_header(&self, first: usize) -> Result<bool> {
        let (record, below) = (self.records.rows[first], &self.records.rows[first + 1..]);
        let row = self.row(record);
        let (Some(next), Some((corner, rest))) = (below.first(), row.split_first()) else {
            return Ok(false);
        };
        let next = self.row(next);
        let labels = if corner.text.is_empty() { rest } else { &row[..] };
        if labels.iter().all(Cell::is_marked_text) && next.last().is_some_and(|cell| !cell.quoted) {
            return Ok(true);
        }
        if row.len() != self.width {
            // With spaces between cells, pandas' empty corner is only an indent.
            let is_default =
                integers(&row).is_some_and(|all| counts_up(&all)) && record.starts_with(' ');
            return Ok(is_default
                && row.len() + 1 == self.width
                && (self.is_named(below) || self.is_counted(below)));
        }
        let numbers = integers(if corner.kind() == Kind::Number { &row } else { rest });
        let counts = numbers.as_deref().is_some_and(counts_up);
        let is_labels = numbers.is_some_and(|numbers| {
            let is_year = |cell: &Cell| matches!(cell.text.parse(), Ok(1900..=2100));
            might_be_labels(&numbers) && (counts || !next.last().is_some_and(is_year))
        });
        let in_doubt = match corner.kind() {
            Kind::Empty if self.is_named(below) => {
                // Without words or rising integers in it, the row may just have lost its name.
                let rises = integers(rest).is_some_and(|all| all.is_sorted_by(|a, b| a < b));
                if counts
                    || (rises && rest.len() > 1)
                    || rest.iter().all(|cell| cell.kind() == Kind::Text)
                {
                    return Ok(true);
                }
                true
            }
            Kind::Empty => return Ok(counts && self.is_counted(below)),
            // A pandas Series is headed by a 0, which shows only beside floats.
            Kind::Number if self.width == 1 => counts && integers(&next).is_none(),
            _ => is_labels || (!corner.quoted && is_heading(corner.text)),
        };
        if !in_doubt {
            return Ok(false);
        }
        let flag = self.options.flag("header");
        Err(self.records.error(
            record,
            format!(
                "this row may be data or column labels, such as years or pandas' default header; \
                 pass {flag} no if it is data, or {flag} yes if not"
            ),
        ))
    }

    /// The layout of a table that starts at row `start`.
    fn layout(&self, start: usize, has_header: bool) -> Result<Layout<'a>> {
        let rows = &self.records.rows;
        let header = has_header.then(|| rows[start]);
        let body = &rows[start + usize::from(has_header)..];
        let mut names = header.map(|header| self.row(header));
        let corner = names.as_ref().is_some_and(|names| {
            let unnamed = names.first().is_some_and(|c| matches!(c.text, "" | "Unnamed: 0"));
            self.width > 1 && (unnamed || names.len() + 1 == self.width)
        });
        let has_row_names = self.options.row_names.unwrap_or(corner || self.is_named(body));
        if let (Some(header), Some(names)) = (header, &mut names) {
            if has_row_names && names.len() == self.width {
                names.remove(0);
            }
            if names.len() + usize::from(has_row_names) != self.width {
                let message = format!(
                    "the header and the rows below differ in width ({} and {} cells); correct it",
                    self.row(header).len(),
                    self.width
                );
                return Err(self.records.error(header, message));
            }
        }
        if has_row_names {
            self.check_named_rows(body)?;
        }
        Ok(Layout {
            delimiter: self.delimiter,
            margin: self.margin,
            width: self.width,
            titles: start,
            header,
            column_names: names.map(|names| names.iter().map(Cell::name).collect()),
            has_row_names,
            body,
        })
    }

    /// Refuses named rows that may not belong to the matrix, and comments that may.
    fn check_named_rows(&self, body: &[&'a str]) -> Result<()> {
        let is_row = |record: &&&'a str| {
            let row = self.row(record);
            row.len() == self.width && row[1..].iter().all(|cell| cell.kind() == Kind::Number)
        };
        if let Some(comment) = self.records.tight_comments.iter().find(is_row) {
            return Err(self.records.error(
                comment,
                "this may be a comment or a named row; put a space after the first character \
                 for a comment, or quotes around the name for a row",
            ));
        }
        if let [_, .., last] = body
            && self.options.row_names.is_none()
            && self.cells(last).next().is_some_and(|cell| !cell.quoted && is_total(cell.text))
        {
            let flag = self.options.flag("row-names");
            let message =
                format!("this looks like a totals row; delete it, or keep it with {flag} yes");
            return Err(self.records.error(last, message));
        }
        Ok(())
    }
}

/// The cells as integers, if all are spelled as a program spells a label: `7`, not `+7` or `07`.
fn integers(cells: &[Cell]) -> Option<Vec<i128>> {
    let integer =
        |cell: &Cell| cell.text.parse().ok().filter(|n: &i128| n.to_string() == cell.text);
    cells.iter().map(integer).collect()
}
