//! Divides a table into titles, header, row names and entries.

use super::{
    columns::{self, Selection},
    grid::{Grid, Row},
};
use crate::{Delimiter, error::Result};

pub(super) struct Layout<'a> {
    pub delimiter: Delimiter,
    /// Empty columns left of the table.
    pub margin: usize,
    /// Cells of a row after the margin, the name included.
    pub width: usize,
    pub titles: usize,
    pub header: Option<&'a str>,
    pub column_names: Option<Row<'a>>,
    pub has_row_names: bool,
    /// Whether the header leaves out the first column, which is how programs mark row names.
    pub has_corner: bool,
    pub body: &'a [&'a str],
    /// The columns that are read, if not all are.
    pub selection: Option<Selection>,
}

impl Layout<'_> {
    /// Whether the first column is read neither as names nor as entries.
    pub fn drops_first(&self) -> bool {
        self.selection.as_ref().is_some_and(|selection| {
            selection.drops_names || (!self.has_row_names && selection.places[0].is_none())
        })
    }

    /// Whether a column, counted from 0 with the margin, is left out.
    pub fn leaves_out(&self, column: usize) -> bool {
        self.selection.as_ref().is_some_and(|selection| match column.checked_sub(self.margin) {
            Some(0) => self.drops_first(),
            column => column.and_then(|column| selection.places.get(column)) == Some(&None),
        })
    }
}

pub(super) fn detect<'a>(grid: &Grid<'a, '_>) -> Result<Layout<'a>> {
    let (records, options) = (grid.records, grid.options);
    let (start, has_header) = grid.start()?;
    let header = has_header.then(|| records.rows[start]);
    let body = &records.rows[start + usize::from(has_header)..];
    let mut names = header.map(|header| grid.row(header));
    let corner = names.as_ref().is_some_and(|names| {
        let unnamed = names.first().is_some_and(|c| matches!(c.text, "" | "Unnamed: 0"));
        grid.width > 1 && (unnamed || names.len() + 1 == grid.width)
    });
    let has_row_names = options.row_names.unwrap_or(corner || grid.is_named(body));
    if let (Some(header), Some(names)) = (header, &mut names) {
        if has_row_names && names.len() == grid.width {
            *names = names.rest();
        }
        if names.len() + usize::from(has_row_names) != grid.width {
            let message = format!(
                "the header and the rows below differ in width ({} and {} cells); correct it",
                grid.row(header).len(),
                grid.width
            );
            return Err(records.error(header, message));
        }
    }
    let layout = Layout {
        delimiter: grid.delimiter,
        margin: grid.margin,
        width: grid.width,
        titles: start,
        header,
        column_names: names,
        has_row_names,
        has_corner: corner,
        body,
        selection: None,
    };
    Ok(Layout { selection: columns::select(grid, &layout)?, ..layout })
}
