//! OpenDocument spreadsheets.
//!
//! One element can stand for billions of repeated cells. calamine fills them in before any limit of
//! ours applies, and hides merged cells, so the few elements that matter are read here.

use std::ops::Range;

use quick_xml::{
    Reader, XmlVersion,
    escape::resolve_predefined_entity,
    events::{BytesStart, Event},
};

use super::{check_count, choose, damaged, finish};
use crate::{
    Input, ReadOptions,
    error::Result,
    text::sheet::{Sheet, Value},
};

/// The most spaces that one element adds to a text.
const MAX_SPACES: u32 = 16;

/// `content` is the workbook's `content.xml`.
pub(crate) fn read_ods(
    content: &[u8],
    wanted: Option<&str>,
    options: &ReadOptions,
) -> Result<Input> {
    let content = std::str::from_utf8(content).map_err(damaged)?;
    let mut xml = reader(content);
    let (mut names, mut tables) = (Vec::new(), Vec::new());
    loop {
        match xml.read_event().map_err(damaged)? {
            Event::Start(tag) if tag.name().as_ref() == "table:table" => {
                names.push(attribute(&tag, "table:name")?.unwrap_or_default());
                check_count(names.len())?;
                let span = xml.read_to_end(tag.name()).map_err(damaged)?;
                let table = content.get(span.start as usize..span.end as usize);
                tables.push(table.ok_or_else(|| damaged("a sheet is cut"))?);
            }
            // Links keep copies of other workbooks' cells.
            Event::Start(tag) if tag.name().as_ref() == "table:dde-links" => skip(&mut xml, &tag)?,
            Event::Eof => break,
            _ => {}
        }
    }
    let index = choose(&names, wanted, |index| {
        let mut is_filled = false;
        cells(tables[index], |_, _, _| {
            is_filled = true;
            Ok(false)
        })?;
        Ok(is_filled)
    })?;
    let mut sheet = Sheet::new(content.len() as u64, options);
    let filled = cells(tables[index], |rows, cols, cell| {
        let [height, width] = cell.span.map(|span| span - 1);
        if height > 0 || width > 0 {
            let [bottom, right] = [rows.end.saturating_add(height), cols.end.saturating_add(width)];
            sheet.merge(rows.start..bottom, cols.start..right)?;
        }
        if cell.is_formula {
            sheet.count_formula(Some(&cell.value));
        }
        sheet.fill(rows, cols, &cell.value).map(|()| true)
    });
    finish(filled.map(|()| sheet), &names[index])
}

struct Cell {
    value: Value,
    is_formula: bool,
    /// The rows and columns that it is merged over.
    span: [u32; 2],
}

fn reader(text: &str) -> Reader<&[u8]> {
    let mut xml = Reader::from_str(text);
    xml.config_mut().expand_empty_elements = true;
    xml
}

/// Gives `visit` each filled cell, with the rows and columns that repeat it, while it returns true.
fn cells(
    table: &str,
    mut visit: impl FnMut(Range<u32>, Range<u32>, Cell) -> Result<bool>,
) -> Result<()> {
    let mut xml = reader(table);
    let (mut rows, mut cols) = (0..0u32, 0..0u32);
    loop {
        let tag = match xml.read_event().map_err(damaged)? {
            Event::Start(tag) => tag,
            Event::Eof => return Ok(()),
            _ => continue,
        };
        match tag.name().as_ref() {
            "table:table-row" => {
                rows =
                    rows.end..rows.end.saturating_add(count(&tag, "table:number-rows-repeated")?);
                cols = 0..0;
            }
            "table:table-cell" | "table:covered-table-cell" => {
                let repeats = count(&tag, "table:number-columns-repeated")?;
                cols = cols.end..cols.end.saturating_add(repeats);
                if let Some(cell) = cell(&mut xml, &tag)? {
                    if rows.end == 0 {
                        return Err(damaged("a cell lies outside the rows"));
                    } else if !visit(rows.clone(), cols.clone(), cell)? {
                        return Ok(());
                    }
                }
            }
            // A drawing may hold a table of its own.
            "table:shapes" => skip(&mut xml, &tag)?,
            _ => {}
        }
    }
}

/// Reads a cell to its end.
fn cell(xml: &mut Reader<&[u8]>, tag: &BytesStart) -> Result<Option<Cell>> {
    let shown = text(xml)?;
    let get = |name| attribute(tag, name);
    let stored = |name| get(name)?.ok_or_else(|| damaged("a cell lacks its value"));
    let (kind, is_formula) = (get("office:value-type")?, get("table:formula")?.is_some());
    let is_error =
        [&kind, &get("calcext:value-type")?].iter().any(|k| k.as_deref() == Some("error"));
    let value = match kind.as_deref() {
        _ if is_error => Some(Value::Error(shown.trim().into())),
        Some("float" | "percentage" | "currency") => match get("office:value")? {
            Some(number) => Some(Value::Number(number.trim().parse().map_err(damaged)?)),
            None if is_formula => Some(Value::Unsaved),
            None => Value::text(&shown),
        },
        Some("boolean") => match stored("office:boolean-value")?.to_ascii_lowercase().as_str() {
            "true" | "1" => Some(Value::Bool(true)),
            "false" | "0" => Some(Value::Bool(false)),
            _ => return Err(damaged("a cell is neither true nor false")),
        },
        Some("date") => Value::date(&stored("office:date-value")?),
        // "PT12H30M00S"
        Some("time") => Value::text(
            &stored("office:time-value")?.replace(['P', 'T', 'S'], "").replace(['H', 'M'], ":"),
        ),
        None if is_formula && shown.is_empty() && get("office:string-value")?.is_none() => {
            Some(Value::Unsaved)
        }
        _ => Value::text(&get("office:string-value")?.filter(|s| !s.is_empty()).unwrap_or(shown)),
    };
    let Some(value) = value else { return Ok(None) };
    let span =
        [count(tag, "table:number-rows-spanned")?, count(tag, "table:number-columns-spanned")?];
    Ok(Some(Cell { value, is_formula, span }))
}

/// The text up to the end of the open element, without notes and drawings.
fn text(xml: &mut Reader<&[u8]>) -> Result<String> {
    let (mut text, mut depth) = (String::new(), 0usize);
    loop {
        match xml.read_event().map_err(damaged)? {
            Event::Start(tag) if !tag.name().as_ref().starts_with("text:") => skip(xml, &tag)?,
            Event::Start(tag) => {
                depth += 1;
                let spaces = match tag.name().as_ref() {
                    "text:s" => count(&tag, "text:c")?.min(MAX_SPACES),
                    "text:p" | "text:tab" | "text:line-break" => 1,
                    _ => 0,
                };
                text.extend((0..spaces).map(|_| ' '));
            }
            Event::End(_) if depth == 0 => return Ok(text),
            Event::End(_) => depth -= 1,
            Event::Text(part) if depth > 0 => text += &part.xml10_content(),
            Event::CData(part) => text += &part.xml10_content(),
            Event::GeneralRef(entity) => match entity.resolve_char_ref().map_err(damaged)? {
                Some(c) => text.push(c),
                None => {
                    text += resolve_predefined_entity(&entity)
                        .ok_or_else(|| damaged("it has an unknown entity"))?;
                }
            },
            Event::Eof => return Err(damaged("a cell is cut")),
            _ => {}
        }
    }
}

fn skip(xml: &mut Reader<&[u8]>, tag: &BytesStart) -> Result<()> {
    xml.read_to_end(tag.name()).map(drop).map_err(damaged)
}

fn attribute(tag: &BytesStart, name: &str) -> Result<Option<String>> {
    let Some(found) = tag.try_get_attribute(name).map_err(damaged)? else { return Ok(None) };
    Ok(Some(found.normalized_value(XmlVersion::Implicit1_0).map_err(damaged)?.into_owned()))
}

/// A count, which is 1 unless given.
fn count(tag: &BytesStart, name: &str) -> Result<u32> {
    let Some(given) = attribute(tag, name)? else { return Ok(1) };
    let count = given.trim().parse::<u64>().ok().filter(|&count| count > 0);
    Ok(count.ok_or_else(|| damaged("a count is not valid"))?.min(u32::MAX.into()) as u32)
}
