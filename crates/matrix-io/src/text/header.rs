//! Finds where a table starts, and whether it starts with a header.
//!
//! A line is skipped or taken as a header only if it cannot be a row of numbers, mistyped or not.
//! Whatever is in doubt stays in the body, where a bad cell is an error.

use super::{
    cells::{Cell, cells},
    grid::{Grid, Row},
    names::{
        Kind, counts_up, is_heading, is_monotonic, is_period, is_quantity, is_year, might_be_labels,
    },
    number::boolean,
};
use crate::{
    Delimiter,
    error::{Error, Result},
};

/// Lines of export details that are searched for a header below them.
const MAX_DETAILS: usize = 64;

impl<'a> Grid<'a, '_> {
    /// The first row below the titles, and whether it is a header.
    pub fn start(&self) -> Result<(usize, bool)> {
        let (records, options) = (self.records, self.options);
        let rows = &records.rows[..];
        let Some(first) = self.first_numeric() else {
            if let [only] = rows {
                let message =
                    "the only row has no numbers; if it is a header, add the rows below it";
                return Err(Error::bad(message).at(records.place(only, 0)));
            }
            return Ok((0, options.header != Some(false)));
        };
        if options.header == Some(false) {
            let start = (0..first).find(|&i| self.row(rows[i]).len() >= self.width);
            return Ok((start.unwrap_or(first), false));
        }
        if let Some(header) = self.header_above(first)? {
            self.check_units(header)?;
            return Ok((header, true));
        }
        if options.header == Some(true) || self.is_numeric_header(first)? {
            return Ok((first, true));
        }
        // Right above named rows, "x,1" or "x,," is a row that lacks entries, not a title.
        let is_short_row = |index: usize| {
            records.touches_next(index)
                && self.cells(rows[index]).skip(1).any(|cell| cell.kind() != Kind::Text)
                && self.is_named(&rows[first..])
        };
        Ok((first - usize::from(first > 0 && is_short_row(first - 1)), false))
    }

    /// Whether a record starts with something like a number, or is as wide as the table and
    /// holds one.
    fn is_numeric(&self, record: &'a str) -> bool {
        let row = self.row(record);
        // A title may stand left of the table.
        let is_word = |cell: Cell| cell.kind() == Kind::Text;
        if row.len() == 0 && cells(record, self.delimiter).take(self.margin).any(is_word) {
            return false;
        }
        let numeric = |cell: Cell| matches!(cell.kind(), Kind::Number | Kind::Suspect);
        if self.width == 1
            && let Some(cell) = row.only()
            && !cell.quoted
        {
            // No neighbour can tell "12ab" or "about 1.5" from a heading.
            let has_entry = |word: &str| {
                word.starts_with(char::is_numeric)
                    && (word.contains('.') || cell.text.starts_with(word))
            };
            return numeric(cell) || (!is_period(cell.text) && cell.text.split(' ').any(has_entry));
        }
        // Beside words, and with no number in the row, "O2" and "NA" are words too.
        // So is "25%", unless the rows of entries have words in them as well.
        let has_words = |row: &Row| row.iter().skip(1).any(|cell| cell.kind() == Kind::Text);
        let is_wordy = || self.records.rows.last().is_some_and(|last| has_words(&self.row(last)));
        if !row.iter().any(|cell| cell.is_plain_number())
            && has_words(&row)
            && !(row.iter().any(|cell| cell.is_amount()) && is_wordy())
        {
            return false;
        }
        // A column that is left out may be empty in some rows.
        let len = if self.has_ragged_end { self.cells(record).count() } else { row.len() };
        let is_prose = self.delimiter == Delimiter::Space
            && row.len() != self.width
            && row.iter().filter(|cell| cell.kind() == Kind::Text).count() > 1;
        row.iter().find(|cell| !cell.text.is_empty()).is_none_or(numeric)
            || (len >= self.width && row.iter().any(numeric) && !is_prose)
    }

    /// The first numeric row, past details such as "Year,2024" above the header of unnamed rows.
    fn first_numeric(&self) -> Option<usize> {
        let rows = &self.records.rows;
        // In a single column, the empty row between a title and the header is saved as "".
        let is_spacer = |i: usize| {
            i > 0
                && self.row(rows[i]).len() == 0
                && rows.get(i + 1).is_some_and(|next| !self.is_numeric(next))
        };
        let first = (0..rows.len()).find(|&i| self.is_numeric(rows[i]) && !is_spacer(i))?;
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
                    "{} is empty, though the header names {len} columns; fill it in or \
                     remove its name",
                    records.column(self.margin + self.width)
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
            let is_text = |cell: Cell| cell.quoted || cell.kind() == Kind::Text;
            let fits = self.is_named(below) && row.iter().all(is_text);
            // One bare word may be a row that has lost its only entry, or its delimiter.
            if fits
                && row.only().is_some_and(|cell| !cell.quoted)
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
        let numbered = self.is_numbered(below) && (below.len() > 1 || row.len() > 1);
        if is_title && !indented && !numbered {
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

    /// Stops at a header that may be a row of numbers typed with their units, like `ann,12kg`.
    fn check_units(&self, index: usize) -> Result<()> {
        let (record, below) = (self.records.rows[index], &self.records.rows[index + 1..]);
        let mut labels = self.row(record);
        if self.options.header.is_some() || labels.len() != self.width {
            return Ok(());
        }
        if self.is_named(below) {
            if labels.first().is_some_and(|cell| cell.text.is_empty() || is_heading(cell.text)) {
                return Ok(());
            }
            labels = labels.rest();
        }
        // Several periods are labels; a lone one may be a duration.
        let is_entry = |cell: Cell| {
            !cell.quoted
                && is_quantity(cell.text)
                && !(is_period(cell.text) && (labels.len() > 1 || self.width == 1))
        };
        if labels.len() == 0 || !labels.iter().all(is_entry) {
            return Ok(());
        }
        let flag = self.options.flag("header");
        let message = format!(
            "this row may be numbers with units, or a header; remove the units, or pass {flag} yes"
        );
        Err(self.records.error(record, message))
    }

    /// Whether row `first`, which has numbers in it, is a header all the same.
    fn is_numeric_header(&self, first: usize) -> Result<bool> {
        let (record, below) = (self.records.rows[first], &self.records.rows[first + 1..]);
        let row = self.row(record);
        let (Some(next), Some(corner)) = (below.first(), row.first()) else { return Ok(false) };
        let (next, rest) = (self.row(next), row.rest());
        let marked = if corner.text.is_empty() { &rest } else { &row };
        if marked.iter().all(|cell| cell.is_marked_text())
            && next.last().is_some_and(|cell| !cell.quoted)
        {
            return Ok(true);
        }
        if row.len() != self.width {
            // With spaces between cells, pandas' empty corner is only an indent.
            return Ok(record.starts_with(' ')
                && row.integers().is_some_and(counts_up)
                && row.len() + 1 == self.width
                && (self.is_named(below) || self.is_numbered(below)));
        }
        let named = corner.kind() != Kind::Number || (corner.quoted && self.is_named(below));
        let labels = if named { &rest } else { &row };
        let counts = labels.integers().is_some_and(counts_up);
        let in_doubt = match corner.kind() {
            Kind::Empty if self.is_named(below) => {
                // Without words or rising integers in it, the row may just have lost its name.
                let rises = rest.integers().is_some_and(|all| all.is_sorted_by(|a, b| a < b));
                if counts
                    || (rises && rest.len() > 1)
                    || rest.iter().all(|cell| cell.kind() == Kind::Text)
                {
                    return Ok(true);
                }
                true
            }
            Kind::Empty => {
                let is_index = self.is_counted(below)
                    || (self.is_numbered(below) && are_fractions(&self.some_cells(below, 1)));
                if counts && is_index {
                    return Ok(true);
                } else if counts {
                    let message = format!(
                        "this row may be column labels, or data without its first cell; fill that \
                         in if it is data, or pass {} yes if not",
                        self.options.flag("header")
                    );
                    return Err(self.records.error(record, message));
                }
                false
            }
            // A pandas Series is headed by a 0, which shows only beside floats.
            Kind::Number if self.width == 1 && counts => next.integers().is_none(),
            _ => {
                differs_as_labels(labels, named, &self.some_cells(below, usize::from(named)))
                    || (!corner.quoted && is_heading(corner.text))
            }
        };
        if in_doubt { Err(self.labels_or_data(record)) } else { Ok(false) }
    }

    fn labels_or_data(&self, record: &str) -> Error {
        let flag = self.options.flag("header");
        let message = format!(
            "this row may be data or column labels, such as years or pandas' default header; \
             pass {flag} no if it is data, or {flag} yes if not"
        );
        self.records.error(record, message)
    }
}

/// Whether a first row of numbers stands out from the `entries` below it as labels would.
/// `named` tells that a name precedes it.
fn differs_as_labels(labels: &Row, named: bool, entries: &[Cell]) -> bool {
    let is_boolean = |cell: &Cell| boolean(cell.text).is_some();
    if labels.len() > 0 && labels.iter().all(|cell| is_boolean(&cell)) {
        return !entries.iter().any(is_boolean);
    }
    // Quantiles or price bands.
    if labels.len() > 0 && labels.iter().all(|cell| cell.is_amount()) {
        return !entries.iter().any(Cell::is_amount);
    }
    let Some(numbers) = labels.integers() else { return false };
    let among_years = entries.iter().all(|cell| cell.text.parse().is_ok_and(is_year));
    if might_be_labels(numbers.clone(), named) && (counts_up(numbers.clone()) || !among_years) {
        return true;
    }
    let is_series = match labels.len() {
        0 => false,
        1 => numbers.clone().all(|n| n == 0 || is_year(n)),
        _ => named && is_monotonic(numbers),
    };
    is_series && are_fractions(entries)
}

/// Whether most cells are numbers other than plain integers.
fn are_fractions(cells: &[Cell]) -> bool {
    let is_fraction =
        |cell: &&Cell| cell.kind() == Kind::Number && cell.text.parse::<i128>().is_err();
    2 * cells.iter().filter(is_fraction).count() > cells.len()
}
