//! Reads a text table and says how it was read.

use std::sync::{Arc, atomic::Ordering::Relaxed};

use sgpd_matrix::Labelled;

use super::{
    body::{Body, Seen},
    cells::cells,
    delimiter,
    grid::Grid,
    labels,
    layout::{self, Layout},
    octave,
    records::{Frame, Records, address},
    skipped, units,
};
use crate::{
    Decimal, Input, ReadOptions,
    error::{Error, Result, counted},
};

/// What a short name takes: its `String` and the smallest allocation.
const NAME_BYTES: usize = size_of::<String>() + 32;

/// `expanded` tells that the text was compressed, so that the expansion limit binds its entries.
pub(crate) fn read(text: &str, expanded: bool, options: &ReadOptions) -> Result<Input> {
    read_framed(text, None, expanded, options)
}

/// With a `frame`, the text spells out a sheet.
pub(super) fn read_framed(
    text: &str,
    frame: Option<&Frame>,
    expanded: bool,
    options: &ReadOptions,
) -> Result<Input> {
    let check = |bytes: u64| {
        options.check_expansion(if expanded { bytes } else { 0 })?;
        options.check_memory(text.len() as u64 + bytes)
    };
    let mut records = Records::split(text, check)?;
    records.frame = frame;
    octave::check(&records)?;
    if records.rows.is_empty() {
        return Err(Error::bad(
            "it has only comments and empty lines; check the step that wrote it",
        ));
    }
    let delimiter = delimiter::detect(&records, options)?;
    let grid = Grid::measure(&records, delimiter, options);
    let layout = layout::detect(&grid)?;
    check_merged(&records, &layout)?;
    skipped::check(&grid, &layout)?;
    labels::check(&grid, &layout)?;
    let body = Body { records: &records, layout: &layout, options, seen: Seen::default() };
    if layout.body.is_empty() {
        return Err(Error::bad("it has a header but no rows; check the step that wrote it"));
    } else if body.cols() == 0 {
        let mut message = format!(
            "it has no column beside the row names; pass {} no if its one column is data",
            options.flag("row-names")
        );
        if frame.is_none() {
            message +=
                &format!(", or name what parts its cells with {}", options.flag("delimiter"));
        }
        return Err(Error::bad(message));
    }
    let mark = body.decimal()?;
    let names = layout.column_names.as_ref().map_or(0, |names| names.len())
        + if layout.has_row_names { layout.body.len() } else { 0 };
    let lines = records.rows.len() + records.comments.len();
    let index = (lines * size_of::<&str>() + names * NAME_BYTES) as u64;
    let mut source = Labelled::new(Arc::new(body.parse(mark, |bytes| check(index + bytes))?));
    let has_row_names = layout.has_row_names && !layout.drops_first();
    if has_row_names {
        let name = |row: &&str| cells(row, delimiter).nth(layout.margin).map(|cell| cell.name());
        source = source.rows(layout.body.iter().filter_map(name));
    }
    if let Some(names) = &layout.column_names {
        let mut names: Vec<_> = names.iter().map(|cell| cell.name()).collect();
        if let Some(selection) = &layout.selection {
            let skip = usize::from(layout.has_row_names);
            names = selection.columns.iter().map(|column| names[column - skip].clone()).collect();
        }
        source = source.columns(names);
    }
    let (mut input, source_cols) = (Input::new(source), body.cols());
    input.selected = layout.selection.is_some();
    input.is_table = true;

    let first_entry = body.entries(layout.body[0]).next().map_or(0, |(column, _)| column);
    input.note(match layout.width + layout.margin {
        _ if frame.is_some() => {
            format!("entries from {}", records.place(layout.body[0], first_entry))
        }
        1 => "text".into(),
        _ => format!("{delimiter}-separated"),
    });
    if mark == Decimal::Comma {
        input.note("decimal comma");
    }
    if body.seen.amounts.load(Relaxed) {
        units::check(&body, &mut input)?;
    }
    if body.seen.grouping.into_inner() {
        input.note("digits grouped in thousands");
    }
    if body.seen.underflow.into_inner() {
        input.note_underflow();
    }
    input.note(match layout.header {
        Some(header) => format!("header on {}", records.row(header)),
        None => "no header".into(),
    });
    input.note(if has_row_names { "row names" } else { "no row names" });
    let trailing = grid.cells(layout.body[0]).count().saturating_sub(layout.width);
    let left_out = [
        (layout.titles, "title line"),
        (records.comments.len(), "comment"),
        (records.gaps, "empty row"),
        (layout.margin + trailing, "empty column"),
        (layout.width - usize::from(has_row_names) - source_cols, "column"),
    ];
    for (count, noun) in left_out.into_iter().filter(|&(count, _)| count > 0) {
        input.note(format!("{} skipped", counted(count, noun)));
    }
    input.notices.extend(skipped::notices(&grid, &layout));
    input.notices.extend(labels::notices(&grid, &layout));
    input.may_have_ids = labels::may_be_ids(&grid, &layout);
    Ok(input)
}

/// Refuses merged cells in the header or the rows, where their value could stand for one or all.
fn check_merged(records: &Records, layout: &Layout) -> Result<()> {
    let (Some(frame), Some(last)) = (records.frame, layout.body.last()) else { return Ok(()) };
    let row = |part| frame.top + records.line(part) as u32 - 1;
    let (top, bottom) = (row(layout.header.unwrap_or(layout.body[0])), row(last));
    for [rows, cols] in &frame.merged {
        let end = cols.end.min(cols.start.saturating_add(layout.width as u32 + 1));
        let is_read = |col: u32| !layout.leaves_out(col.saturating_sub(frame.left) as usize);
        if rows.start <= bottom && rows.end > top && (cols.start..end).any(is_read) {
            let (first, last) =
                (address(rows.start, cols.start), address(rows.end - 1, cols.end - 1));
            let message = "they are merged; unmerge them, and give each cell its own value";
            return Err(Error::bad(message).at(format!("cells {first}:{last}")));
        }
    }
    Ok(())
}
