//! Looks at the lines that a table's layout leaves out. One that may well be a row is refused, and
//! one that only could be gets a notice.

use super::{
    cells::Cell,
    grid::{Grid, Row},
    layout::Layout,
    lookalikes::{is_hashes, is_per_cent, is_spreadsheet_error},
    names::Kind,
    number::is_number,
    records::{first_line, is_blank},
    refusal::not_a_number,
};
use crate::{Delimiter, error::Result};

/// Lines that one notice lists.
const LISTED: usize = 5;

pub(super) fn check<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    check_first_cells(grid)?;
    check_leading_per_cents(grid, layout)?;
    if layout.has_row_names {
        check_named_comments(grid, layout)?;
        check_last_title(grid, layout)?;
    }
    Ok(())
}

pub(super) fn notices<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Vec<String> {
    let records = grid.records;
    let comments = records.comments.iter().copied().filter(|line| could_be_row(grid, layout, line));
    let titles = records.rows[..layout.titles].iter().copied().filter(|title| {
        // What was cut off as a remark counts too.
        let row = grid.row(first_line(records.from(title)));
        let numbers = row.iter().filter(is_numeric).count();
        numbers > 0 && 2 * numbers >= row.len()
    });
    let one_column = grid.margin + grid.width == 1;
    let last = records.rows.last().map_or(std::ptr::null(), |row| row.as_ptr());
    let top = layout.header.or((layout.titles > 0).then(|| layout.body[0]));
    let empty = records.between_rows().filter(|line| {
        let has_cells =
            line.contains(char::from(grid.delimiter.byte())) && grid.delimiter != Delimiter::Space;
        // In a single column, a blank line is how a spreadsheet saves an empty cell.
        let is_cell = one_column && (records.rows[0].as_ptr()..last).contains(&line.as_ptr());
        (has_cells || is_cell)
            && is_blank(line)
            && top.is_none_or(|top| top.as_ptr() < line.as_ptr())
    });
    let notices = [
        listed(grid, empty, "only empty cells; write zeros there if a row of zeros is meant"),
        listed(grid, comments, "a comment that could be a row; remove the mark if it is one"),
        listed(grid, titles, "a title with numbers in it; check that it is no row"),
        listed(
            grid,
            commented_header(grid, layout).into_iter(),
            "a comment, so names in it are not matched; if it is the header, remove the mark \
             (numpy.savetxt takes comments=\"\"), or quote the first name if the mark is part of it",
        ),
    ];
    notices.into_iter().flatten().collect()
}

fn listed<'a>(grid: &Grid, mut lines: impl Iterator<Item = &'a str>, why: &str) -> Option<String> {
    let first: Vec<_> = (lines.by_ref().take(LISTED)).map(|line| grid.records.row(line)).collect();
    let which = match (first.len(), lines.count()) {
        (0, _) => return None,
        (1, _) => format!("{} was skipped, as it holds", first[0]),
        (_, 0) => format!("{} were skipped, as each holds", first.join(", ")),
        (_, more) => format!("{} and {more} more were skipped, as each holds", first.join(", ")),
    };
    Some(format!("{which} {why}"))
}

fn is_numeric(cell: &Cell) -> bool {
    let has_digit = || cell.text.contains(char::is_numeric);
    cell.kind() == Kind::Number || (cell.kind() == Kind::Suspect && has_digit())
}

/// Whether a comment has a row's numbers, with its mark as part of the first cell or without it.
fn could_be_row<'a>(grid: &Grid<'a, '_>, layout: &Layout, comment: &'a str) -> bool {
    let bare = comment.trim_start().trim_start_matches(['#', '%']);
    if comment.trim().bytes().all(|byte| byte == b'#') {
        let [first, .., last] = layout.body else { return false };
        let is_cell = grid.width == 1 || is_hashes(comment.trim());
        return is_cell && (first.as_ptr()..last.as_ptr()).contains(&comment.as_ptr());
    }
    let (marked, bare) = (grid.row(comment), grid.row(bare));
    let are_numbers = |row: Row| row.iter().all(|cell| is_numeric(&cell));
    // Among spaces, the mark of "# 7" is no cell.
    let is_cell = grid.delimiter != Delimiter::Space
        || marked.first().is_some_and(|cell| cell.text.contains(char::is_alphanumeric));
    (marked.len() == grid.width && grid.width > 1 && is_cell && are_numbers(marked.rest()))
        || (bare.len() == grid.width
            && are_numbers(if layout.has_row_names { bare.rest() } else { bare }))
}

/// The comment right above a table without a header, if it has a word for each column.
fn commented_header<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Option<&'a str> {
    let (records, top) = (grid.records, *layout.body.first()?);
    let comment = *records.comments.iter().rfind(|line| line.as_ptr() < top.as_ptr())?;
    let names = grid.row(comment.trim_start().strip_prefix(['#', '%'])?);
    let entries = grid.width - usize::from(layout.has_row_names);
    (layout.header.is_none()
        && grid.options.header.is_none()
        && records.are_adjacent(comment, top)
        && names.len() >= entries.max(2)
        && names.len() <= grid.width
        && names.iter().all(|cell| cell.kind() != Kind::Number)
        && names.iter().any(|cell| cell.kind() == Kind::Text))
    .then_some(comment)
}

/// Refuses a line like `%5 6`, which MATLAB takes for a comment, unless it is among per cents.
fn check_leading_per_cents<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    let is_marked = |row: &str| row.trim_start().starts_with('%');
    let is_share = |cell: Cell| is_per_cent(cell.trimmed());
    let leads = |row: &&'a str| grid.cells(row).next().is_some_and(is_share);
    let mut rows = layout.header.iter().chain(layout.body);
    let Some(row) =
        rows.find(|row| is_marked(row) && leads(row) && !grid.cells(row).skip(1).any(is_share))
    else {
        return Ok(());
    };
    // Several rows may be commented out, so these vouch for each other only if they are all.
    if grid.records.frame.is_some()
        || layout.body.iter().any(|row| !is_marked(row) && leads(row))
        || (layout.body.len() > 1 && layout.body.iter().all(leads))
    {
        return Ok(());
    }
    Err(grid.records.error(
        row,
        "this may be a comment, or a row that starts with a per cent; start a comment with \
         \"# \", or put the per cent sign after its number",
    ))
}

/// Refuses a comment that has the shape of a row, and starts with `#####`, `#CODE` or `%25`.
fn check_first_cells(grid: &Grid) -> Result<()> {
    let comments = &grid.records.comments;
    for (index, &comment) in comments.iter().enumerate() {
        let row = grid.row(comment);
        let Some(first) = row.first().filter(|_| row.len() == grid.width) else { continue };
        if row.rest().iter().any(|cell| cell.kind() == Kind::Text) {
            continue;
        }
        // In a single column, only a comment beside it tells a rule of hashes from a cell.
        let is_rule = || {
            let has_words = |other: &&str| other.contains(char::is_alphabetic);
            let neighbours = [index.wrapping_sub(1), index + 1].map(|at| comments.get(at));
            let touches = |other: &&str| grid.records.are_adjacent(comment, other);
            neighbours.into_iter().flatten().any(|other| has_words(other) && touches(other))
        };
        let is_code = first.text.strip_prefix('#').is_some_and(|code| {
            let is_capitals = code.starts_with(char::is_uppercase)
                && code.chars().all(|c| c.is_uppercase() || "_/".contains(c));
            (is_capitals || is_spreadsheet_error(&first.text.to_uppercase()))
                && !matches!(grid.delimiter, Delimiter::Space)
                && row.rest().iter().any(|cell| cell.kind() == Kind::Number)
                && !grid.is_named(&grid.records.rows)
        });
        if is_code
            || (is_hashes(first.text) && (grid.width > 1 || !is_rule()))
            || (is_per_cent(first.text) && !first.text.starts_with("% "))
        {
            let place = grid.records.place(comment, grid.margin);
            return Err(not_a_number(first.text, "").at(place));
        }
    }
    Ok(())
}

/// Refuses a comment that may be a row with a name like `#1` or `% share`.
fn check_named_comments<'a>(grid: &Grid<'a, '_>, layout: &Layout<'a>) -> Result<()> {
    let is_row = |comment: &&&'a str| {
        let entries = grid.row(comment).rest();
        let first = grid.row(comment).first().and_then(|cell| cell.text.strip_prefix("# "));
        // "# 9,9" is numbers that were commented out, and gets a notice.
        !first.is_some_and(|first| is_number(first.trim(), false))
            && layout.header.is_none_or(|header| header.as_ptr() < comment.as_ptr())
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
