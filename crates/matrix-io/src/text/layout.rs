//! Divides a table into titles, header, row names and entries, and checks that division.

use super::{
    cells::Cell,
    grid::{Grid, Row},
    names::{Kind, is_total},
    number::{boolean, is_number},
    records::Records,
};
use crate::{Delimiter, ReadOptions, error::Result};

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
    pub body: &'a [&'a str],
}

pub(super) fn detect<'a>(
    records: &'a Records<'a>,
    delimiter: Delimiter,
    options: &ReadOptions,
) -> Result<Layout<'a>> {
    let grid = Grid::measure(records, delimiter, options);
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
        delimiter,
        margin: grid.margin,
        width: grid.width,
        titles: start,
        header,
        column_names: names,
        has_row_names,
        body,
    };
    if has_row_names {
        check_comments(&grid, &layout)?;
        check_last_title(&grid, &layout)?;
    }
    if options.row_names.is_none() {
        check_first_column(&grid, &layout)?;
    }
    Ok(layout)
}

/// Refuses a comment that may be a row with a name like `#1` or `% share`.
fn check_comments<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    let is_row = |comment: &&&'a str| {
        let entries = grid.row(comment).rest();
        layout.header.is_none_or(|header| header.as_ptr() < comment.as_ptr())
            && entries.len() < grid.width
            && grid.cells(comment).count() >= grid.width
            && entries.iter().all(|cell| cell.kind() != Kind::Text)
            && entries.iter().any(|cell| cell.kind() == Kind::Number)
    };
    let Some(comment) = grid.records.comments.iter().find(is_row) else { return Ok(()) };
    Err(grid.records.error(
        comment,
        "this may be a comment or a named row; delete it if it is a comment, or put quotes \
         around the name",
    ))
}

/// Refuses a title right above named rows if it is such a row with other delimiters.
fn check_last_title(grid: &Grid, layout: &Layout) -> Result<()> {
    let Some(index) = layout.titles.checked_sub(1) else { return Ok(()) };
    let title = grid.records.rows[index];
    let splits_at = |marks: &[char]| {
        let words = title.rsplit(marks).filter(|word| !word.is_empty());
        words.take_while(|word| is_number(word, false)).count() + 1 == grid.width
    };
    // Above a single column of entries, such a line has already been queried as a header.
    if layout.header.is_none()
        && grid.width > 2
        && grid.records.touches_next(index)
        && (splits_at(&[' ', '\t', ';', '|']) || splits_at(&[' ', '\t', ';', '|', ',']))
    {
        let message = format!(
            "this line looks like a row, but is not {}-separated like those below; correct it, \
             or put an empty line after it if it is a title",
            grid.delimiter
        );
        return Err(grid.records.error(title, message));
    }
    Ok(())
}

/// Stops where the first column, taken as it was guessed, may let labels or sums into the matrix.
fn check_first_column<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    let flag = grid.options.flag("row-names");
    let stop = |record, message: String| Err(grid.records.error(record, message));
    let name = |row: &'a str| grid.cells(row).next();
    if !layout.has_row_names {
        // Grouping by a condition gives one row named False and one named True.
        let is_boolean = |cell: &Cell| boolean(cell.text).is_some();
        if let (Some(_), &[upper, lower]) = (layout.header, layout.body)
            && let [Some(a), Some(b)] = [upper, lower].map(|row| boolean(name(row)?.text))
            && a != b
            && grid.width > 1
            && !grid.some_cells(layout.body, 1).iter().any(is_boolean)
        {
            let message = format!("the first column may be names or data; pass {flag} yes or no");
            return stop(upper, message);
        }
        return Ok(());
    }
    if let (Some(header), Some(names)) = (layout.header, &layout.column_names)
        && names.first().is_some_and(|cell| matches!(cell.text, "" | "Unnamed: 1"))
    {
        let message = format!(
            "the second column has no heading and may be a second level of row names; save the \
             table with one level, or pass {flag} yes if that column is data"
        );
        return stop(header, message);
    }
    let mut rows = layout.body.iter().skip(usize::from(grid.options.header == Some(false)));
    if let Some(row) = rows.find(|row| name(row).is_some_and(|cell| cell.text.is_empty())) {
        let message = format!(
            "this row has no name and may be a second header or totals; delete it, or keep it \
             as data with {flag} yes"
        );
        return stop(row, message);
    }
    if let [_, .., last] = layout.body
        && name(last).is_some_and(|cell| !cell.quoted && is_total(cell.text))
    {
        let message =
            format!("this looks like a totals row; delete it, or keep it with {flag} yes");
        return stop(last, message);
    }
    Ok(())
}
