//! Excel's workbooks, through calamine, which is given a file only once its size is known to fit.

use std::io::Cursor;

use calamine::{
    Data, DataRef, Dimensions, ExcelDateTime, Reader, SheetType, Xls, XlsOptions, Xlsx,
};

use super::{biff, choose, damaged, finish, guarded};
use crate::{
    Input, ReadOptions,
    error::Result,
    text::sheet::{Sheet, Value},
};

/// Bytes that calamine may take for a byte of a part of an .xlsx file. It streams sheets, and keeps
/// a record for each shared string and each style, however short.
pub(crate) fn weight(part: &str) -> u64 {
    match part.to_ascii_lowercase() {
        part if part.contains("styles") => 64,
        part if part.contains("worksheets/") || part.contains("media/") => 1,
        _ => 6,
    }
}

/// `held` is what the parts take, by their [`weight`].
pub(crate) fn read_xlsx(
    bytes: &[u8],
    held: u64,
    wanted: Option<&str>,
    options: &ReadOptions,
) -> Result<Input> {
    let (sheet, name) = guarded(|| {
        let mut book = Xlsx::new(Cursor::new(bytes)).map_err(damaged)?;
        let names = worksheets(book.sheets_metadata());
        let index = choose(&names, wanted, |index| {
            let mut cells = book.worksheet_cells_reader(&names[index]).map_err(damaged)?;
            while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
                if cell.formula.is_some() || value(&cell.value).is_some() {
                    return Ok(true);
                }
            }
            Ok(false)
        })?;
        let name = names[index].clone();
        let mut sheet = Sheet::new(held, options);
        merge(&mut sheet, book.merge_cells_by_sheet_name(&name).map_err(damaged)?)?;
        let mut cells = book.worksheet_cells_reader(&name).map_err(damaged)?;
        while let Some(cell) = cells.next_cell_with_formula_metadata().map_err(damaged)? {
            let mut value = value(&cell.value);
            if cell.formula.is_some() {
                sheet.count_formula(value.as_ref());
                value = value.or((cell.value == DataRef::Empty).then_some(Value::Unsaved));
            }
            value.map_or(Ok(()), |value| sheet.set(cell.pos, &value))?;
        }
        Ok((sheet, name))
    })?;
    finish(Ok(sheet), &name)
}

pub(crate) fn read_xls(bytes: &[u8], wanted: Option<&str>, options: &ReadOptions) -> Result<Input> {
    let (sheet, name) = guarded(|| {
        let held = biff::measure(bytes, options)?;
        // calamine fills in the whole range of every sheet.
        let room = options.max_expansion.min(options.max_memory.unwrap_or(u64::MAX));
        let mut limits = XlsOptions::default();
        let fitting = room.saturating_sub(held) / size_of::<Data>() as u64;
        let most = biff::MAX_AREA.max(bytes.len() as u64);
        limits.max_cells = fitting.min(most) as usize;
        let raise = match fitting < most {
            true if room == options.max_expansion => ", or raise --max-expansion",
            true => ", or raise --max-memory",
            false => "",
        };
        let mut book = Xls::new_with_options(Cursor::new(bytes), limits).map_err(|e| match e {
            calamine::XlsError::CellLimitExceeded { .. } => crate::Error::bad(format!(
                "its cells span too large a range; delete those far from the table, or save \
                 the sheet as CSV{raise}"
            )),
            other => damaged(other),
        })?;
        let names = worksheets(book.sheets_metadata());
        let index = choose(&names, wanted, |index| {
            let range = book.worksheet_range(&names[index]).map_err(damaged)?;
            Ok(range.used_cells().next().is_some())
        })?;
        let name = names[index].clone();
        let mut sheet = Sheet::new(2 * held, options);
        merge(&mut sheet, book.merge_cells_by_sheet_name(&name).map_err(damaged)?)?;
        let range = book.worksheet_range(&name).map_err(damaged)?;
        let (top, left) = range.start().unwrap_or_default();
        for (row, col, data) in range.used_cells() {
            let place = (top + row as u32, left + col as u32);
            owned_value(data).map_or(Ok(()), |value| sheet.set(place, &value))?;
        }
        // A program that cannot compute formulas saves an empty text for every one.
        let formulas = book.worksheet_formula(&name).map_err(damaged)?;
        let (top, left) = formulas.start().unwrap_or_default();
        let places = || formulas.used_cells().map(|(r, c, _)| (top + r as u32, left + c as u32));
        if let Some(first) = places().next()
            && places().all(|place| range.get_value(place).and_then(owned_value).is_none())
        {
            sheet.set(first, &Value::Unsaved)?;
        }
        Ok((sheet, name))
    })?;
    finish(Ok(sheet), &name)
}

/// The names of the sheets that hold cells, and not a chart or a macro.
fn worksheets(sheets: &[calamine::Sheet]) -> Vec<String> {
    let sheets = sheets.iter().filter(|sheet| sheet.typ == SheetType::WorkSheet);
    sheets.map(|sheet| sheet.name.clone()).collect()
}

fn merge(sheet: &mut Sheet, ranges: Vec<Dimensions>) -> Result<()> {
    ranges.into_iter().try_for_each(|Dimensions { start, end }| {
        sheet.merge(start.0..end.0.saturating_add(1), start.1..end.1.saturating_add(1))
    })
}

fn value(data: &DataRef) -> Option<Value> {
    match data {
        DataRef::SharedString(text) => Value::text(text),
        other => owned_value(&other.clone().into()),
    }
}

fn owned_value(data: &Data) -> Option<Value> {
    match data {
        Data::Empty => None,
        Data::Int(n) => Some(Value::Number(*n as f64)),
        Data::Float(x) => Some(Value::Number(*x)),
        Data::Bool(truth) => Some(Value::Bool(*truth)),
        Data::String(text) | Data::DurationIso(text) => Value::text(text),
        Data::DateTimeIso(text) => Value::date(text),
        Data::DateTime(moment) => Value::date(&date(moment)),
        Data::Error(error) => Some(Value::Error(error.to_string().into())),
    }
}

/// As `2024-01-31T12:30:00`, or `12:30:00` for a time of day or a duration.
fn date(moment: &ExcelDateTime) -> String {
    // The last day of the year 9999, after which a spreadsheet shows only hashes.
    const LAST_DAY: f64 = 2_958_465.0;
    let days = moment.as_f64();
    if !(0.0..=LAST_DAY).contains(&days) {
        return "#####".into();
    } else if moment.is_duration() || days < 1.0 {
        let seconds = (days * 86_400.0).round() as u64;
        return format!("{:02}:{:02}:{:02}", seconds / 3600, seconds / 60 % 60, seconds % 60);
    }
    let (year, month, day, hour, minute, second, _) = moment.to_ymd_hms_milli();
    format!("{year:04}-{month:02}-{day:02}T{hour:02}:{minute:02}:{second:02}")
}
