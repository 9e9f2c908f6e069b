//! The records of a table as rows and columns, and what its first column looks like.

use std::collections::{BTreeMap, BTreeSet};

use super::{
    cells::{Cell, Cells, cells},
    names::Kind,
    records::{Records, sample},
};
use crate::{Delimiter, ReadOptions};

/// Cells of each sampled row that show what kind of entries a table has.
const SAMPLE_WIDTH: usize = 64;

pub(super) struct Grid<'a, 'o> {
    pub records: &'a Records<'a>,
    pub options: &'o ReadOptions,
    pub delimiter: Delimiter,
    /// Empty columns left of the table.
    pub margin: usize,
    /// Cells of a row after the margin, the name included.
    pub width: usize,
    /// Whether the header runs on over columns that most rows leave empty.
    pub has_ragged_end: bool,
}

/// The cells of a record up to the last that is not empty. They are split anew on each pass, so
/// a row of any width takes no memory.
#[derive(Clone)]
pub(super) struct Row<'a> {
    cells: Cells<'a>,
    len: usize,
}

impl<'a> Row<'a> {
    pub fn len(&self) -> usize {
        self.len
    }

    pub fn iter(&self) -> impl Iterator<Item = Cell<'a>> + Clone + use<'a> {
        self.cells.clone().take(self.len)
    }

    pub fn first(&self) -> Option<Cell<'a>> {
        self.iter().next()
    }

    pub fn last(&self) -> Option<Cell<'a>> {
        self.iter().last()
    }

    /// The cell of a row that has just one.
    pub fn only(&self) -> Option<Cell<'a>> {
        self.first().filter(|_| self.len == 1)
    }

    /// All cells but the first.
    pub fn rest(&self) -> Self {
        let mut cells = self.cells.clone();
        cells.next();
        Self { cells, len: self.len.saturating_sub(1) }
    }

    /// The cells as integers, if all are spelled as a program spells a label: `7`, not `+7` or `07`.
    pub fn integers(&self) -> Option<impl Iterator<Item = i128> + Clone + use<'a>> {
        let integer =
            |cell: Cell| cell.text.parse().ok().filter(|n: &i128| n.to_string() == cell.text);
        self.iter().all(|cell| integer(cell).is_some()).then(|| self.iter().filter_map(integer))
    }
}

impl<'a, 'o> Grid<'a, 'o> {
    /// Takes the margin and the width from the rows that hold numbers.
    pub fn measure(
        records: &'a Records<'a>,
        delimiter: Delimiter,
        options: &'o ReadOptions,
    ) -> Self {
        let mut grid =
            Self { records, options, delimiter, margin: 0, width: 1, has_ragged_end: false };
        let mut rows = sample(&records.rows);
        let has_number = |row: &&str| cells(row, delimiter).any(|c| c.kind() == Kind::Number);
        if options.row_names != Some(true) || records.frame.is_some() {
            let is_title = |row: &&str| {
                !has_number(row) && cells(row, delimiter).filter(|c| !c.text.is_empty()).count() < 2
            };
            let indent =
                |row: &str| cells(row, delimiter).take_while(|c| c.text.is_empty()).count();
            let indents = rows.iter().filter(|row| !is_title(row)).map(|row| indent(row));
            grid.margin = indents.min().unwrap_or(0);
        }
        let header = rows.iter().position(has_number).and_then(|at| Some(rows[at.checked_sub(1)?]));
        if rows.iter().any(has_number) {
            rows.retain(has_number);
        }

        let mut votes = BTreeMap::new();
        for row in &rows {
            *votes.entry(grid.row(row).len()).or_insert(0) += 1;
        }
        let last = rows.last().map_or(1, |row| grid.row(row).len());
        let common = votes.into_iter().max_by_key(|&(_, count)| count).map_or(1, |(len, _)| len);
        // Lines such as "Rows,2" above the header must not outvote a short table.
        grid.width = common.max(last).max(1);
        if last > common && grid.row(rows[0]).first().is_some_and(|c| c.kind() == Kind::Number) {
            grid.width = common.max(1);
        }
        // Remarks in a last column, which is then left out, fill only some of the rows.
        let named = header.filter(|_| options.selects()).map_or(0, |row| grid.row(row).len());
        if named > 0 && rows.iter().all(|row| grid.cells(row).count() >= named) {
            grid.width = grid.width.max(named);
            grid.has_ragged_end = rows.iter().any(|row| grid.row(row).len() < grid.width);
        }
        grid
    }

    pub fn cells(&self, record: &'a str) -> impl Iterator<Item = Cell<'a>> + use<'a> {
        cells(record, self.delimiter).skip(self.margin)
    }

    pub fn row(&self, record: &'a str) -> Row<'a> {
        let record = record.trim_end_matches(char::from(self.delimiter.byte()));
        let mut cells = cells(record, self.delimiter);
        cells.by_ref().take(self.margin).for_each(drop);
        let filled = cells.clone().zip(1..).filter(|(cell, _)| !cell.text.is_empty());
        Row { len: filled.last().map_or(0, |(_, len)| len), cells }
    }

    /// Some cells of some of `rows`, leaving out the first `skip` columns.
    pub fn some_cells(&self, rows: &[&'a str], skip: usize) -> Vec<Cell<'a>> {
        let some = |row| self.cells(row).skip(skip).take(SAMPLE_WIDTH);
        sample(rows).into_iter().flat_map(some).filter(|cell| !cell.text.is_empty()).collect()
    }

    pub fn first_column(&self, rows: &[&'a str]) -> Vec<Cell<'a>> {
        sample(rows).into_iter().filter_map(|row| self.cells(row).next()).collect()
    }

    /// Whether the first column of `rows` holds names: words, or quoted cells beside bare ones.
    pub fn is_named(&self, rows: &[&'a str]) -> bool {
        self.options.row_names.unwrap_or_else(|| {
            let column = self.first_column(rows);
            let is_bare = |row: &&'a str| self.row(row).last().is_some_and(|cell| !cell.quoted);
            let marked =
                column.iter().all(Cell::is_marked_text) && rows.last().is_some_and(is_bare);
            // Among words, "25%" is a name, as in pandas' summaries.
            let has_words = column.iter().any(|cell| cell.kind() == Kind::Text);
            self.width > 1 && (marked || (has_words && !column.iter().any(Cell::is_plain_number)))
        })
    }

    /// Whether the first column counts up from 0 or 1, as the default row names of pandas and R do.
    pub fn is_counted(&self, rows: &[&'a str]) -> bool {
        let number = |row: &&'a str| self.cells(row).next()?.text.parse::<usize>().ok();
        (0..2).any(|from| rows.iter().take(64).zip(from..).all(|(row, i)| number(row) == Some(i)))
    }

    /// Whether the first column holds distinct whole numbers, as default row names still do after
    /// filtering or sorting.
    pub fn is_numbered(&self, rows: &[&'a str]) -> bool {
        let mut seen = BTreeSet::new();
        let is_new = |cell: &Cell| cell.text.parse::<u64>().is_ok_and(|n| seen.insert(n));
        self.first_column(rows).iter().all(is_new)
    }
}
