//! Looks at the cells that a table's layout takes for names, and at a first column that it does
//! not. Data that may pass for names is refused, and whatever only could gets a notice.

use super::{
    cells::Cell,
    grid::Grid,
    layout::Layout,
    lookalikes::{is_hashes, is_per_cent, is_price, is_spreadsheet_error},
    names::{Kind, is_answer, is_heading, is_id_heading, is_measure, is_total},
    number::boolean,
    refusal::not_a_number,
};
use crate::{
    Delimiter,
    error::{Error, Result},
};

pub(super) fn check<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    if grid.options.row_names.is_some() || layout.drops_first() {
        return Ok(());
    }
    check_first_column(grid, layout)?;
    if layout.has_row_names { check_names(grid, layout) } else { Ok(()) }
}

pub(super) fn notices<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Vec<String> {
    let (options, mut notices) = (grid.options, Vec::new());
    let is_entry = |cell: Cell| {
        let text = cell.trimmed();
        cell.kind() == Kind::Number || is_price(text) || is_per_cent(text) || is_error(text)
    };
    if let (Some(header), Some(names)) = (layout.header, &layout.column_names)
        && options.header.is_none()
        && !layout.has_corner
        && names.iter().all(is_entry)
    {
        notices.push(format!(
            "{} was taken for the header, though it holds numbers; pass {} no if it is data",
            grid.records.row(header),
            options.flag("header")
        ));
    }
    if options.row_names.is_some() || layout.drops_first() {
        return notices;
    }
    let (column, flag) = (grid.records.column(grid.margin), options.flag("row-names"));
    if !layout.has_row_names {
        if grid.width > 1 && heading(grid, layout).is_some_and(is_id_heading) {
            notices.push(format!(
                "{column} is multiplied as data, though it is headed like a column of \
                 ids; pass {flag} yes if it is one"
            ));
        }
        return notices;
    }
    let names = || layout.body.iter().filter_map(|row| grid.cells(row).next());
    // An empty corner vouches for an index, and a heading for anything.
    let could_be_entry = |cell: Cell| {
        let has_fraction = |word: &str| word.contains('.') && word.parse::<f64>().is_ok();
        is_error(cell.text)
            || (cell.text.contains(|c: char| c.is_ascii_digit())
                && (cell.text.split(' ').any(has_fraction)
                    || (!layout.has_corner && (is_entry(cell) || is_time(cell.text)))))
    };
    if !heading(grid, layout).is_some_and(is_heading)
        && (names().any(could_be_entry)
            || (layout.body.len() > 2 && names().all(|cell| is_answer(cell.text))))
    {
        notices.push(format!(
            "{column} was taken for row names, though it could be data; if it is, write \
             it as plain numbers and pass {flag} no"
        ));
    }
    notices
}

/// Whether a first column that is read as data could as well be ids.
pub(super) fn may_be_ids<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> bool {
    grid.options.row_names.is_none()
        && !layout.has_row_names
        && !layout.drops_first()
        && grid.width > 1
        && (grid.is_numbered(layout.body)
            || heading(grid, layout).is_some_and(|text| is_heading(text) || is_id_heading(text)))
}

/// A time of day or a duration, such as `12:30` or `130:00:00`.
fn is_time(text: &str) -> bool {
    text.contains(':') && text.chars().all(|c| c.is_ascii_digit() || ":.-".contains(c))
}

fn is_error(text: &str) -> bool {
    is_hashes(text) || is_spreadsheet_error(text)
}

/// What stands above the first column.
fn heading<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Option<&'a str> {
    Some(grid.cells(layout.header.filter(|_| !layout.has_corner)?).next()?.text)
}

/// Refuses row names that are error values, prices, or mostly numbers with units.
fn check_names<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    let flag = grid.options.flag("row-names");
    let place = |row| grid.records.place(row, grid.margin);
    let amounts = |row, what: &str| {
        let message = format!(
            "this column may be numbers with {what}, or row names; leave only the numbers, or \
             pass {flag} yes if it holds names"
        );
        Err(Error::bad(message).at(place(row)))
    };
    // Among spaces, a price falls into two cells. A table of rates names each currency once.
    let currency = |row: &'a str| {
        let name = grid.cells(row).next().filter(|cell| !cell.quoted)?.text;
        is_price(&format!("{name} 1")).then_some(name)
    };
    if let [first, _, ..] = layout.body
        && grid.delimiter == Delimiter::Space
        && !layout.has_corner
        && let Some(name) = currency(first)
        && layout.body.iter().all(|row| currency(row) == Some(name))
    {
        return amounts(*first, "a currency");
    }
    let (mut measures, mut first_measure) = (0, None);
    for &row in layout.body {
        let Some(cell) = grid.cells(row).next() else { continue };
        if !cell.quoted && is_error(cell.text) {
            let remedy = format!(", or pass {flag} yes if it is a name");
            return Err(not_a_number(cell.text, &remedy).at(place(row)));
        } else if is_price(cell.trimmed()) {
            return amounts(row, "a currency");
        } else if is_measure(cell.trimmed()) {
            measures += 1;
            first_measure.get_or_insert(row);
        }
    }
    let is_declared = layout.has_corner || heading(grid, layout).is_some_and(is_heading);
    match first_measure {
        Some(row) if !is_declared && 2 * measures >= layout.body.len() => amounts(row, "units"),
        _ => Ok(()),
    }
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
