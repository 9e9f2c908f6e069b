//! The cells of a workbook's sheet, and their spelling as a text table.
//!
//! A sheet is read by spelling it out, one line a row, so that every rule of text tables holds for
//! it. [`Frame`] turns the lines and columns of that text back into cell addresses.

use std::{fmt::Write, ops::Range, rc::Rc};

use super::{
    amount::Amount,
    lookalikes::is_spreadsheet_error,
    number::is_number,
    records::{Frame, address},
    table,
};
use crate::{
    Decimal, Delimiter, Input, ReadOptions,
    error::{Error, Result},
};

/// The rows and columns of the largest sheet that spreadsheets allow.
pub(crate) const MAX_ROWS: u32 = 1 << 20;
pub(crate) const MAX_COLUMNS: u32 = 1 << 14;
/// A filled range of more cells than this is refused if under a sixteenth of it is filled.
const SPARSE_AREA: u64 = 1 << 22;
/// What a cell takes: its record, twice while the list grows, and its spelling.
const CELL_BYTES: u64 = 2 * size_of::<(u32, u32, Value)>() as u64 + 24;

#[derive(Clone)]
pub(crate) enum Value {
    Number(f64),
    Bool(bool),
    Text(Rc<str>),
    /// Such as `#DIV/0!`.
    Error(Rc<str>),
    /// A formula that was saved without its result.
    Unsaved,
}

impl Value {
    /// `None` for a text of spaces alone.
    pub fn text(text: &str) -> Option<Self> {
        Some(text.trim()).filter(|text| !text.is_empty()).map(|text| Self::Text(text.into()))
    }

    /// A date in ISO form. It can be a name, and is never an entry.
    pub fn date(iso: &str) -> Option<Self> {
        Self::text(&iso.trim_end_matches("T00:00:00").replace('T', " "))
    }
}

/// The filled cells of a sheet, each with its row and column from 0.
pub(crate) struct Sheet<'o> {
    options: &'o ReadOptions,
    cells: Vec<(u32, u32, Value)>,
    /// The rows and columns of each merged range.
    merged: Vec<[Range<u32>; 2]>,
    /// Bytes of the workbook that are held while this is read, and of the cells.
    held: u64,
    bytes: u64,
    formulas: usize,
    zero_formulas: usize,
}

impl<'o> Sheet<'o> {
    pub fn new(held: u64, options: &'o ReadOptions) -> Self {
        let (cells, merged) = (Vec::new(), Vec::new());
        Self { options, cells, merged, held, bytes: 0, formulas: 0, zero_formulas: 0 }
    }

    /// Counts `bytes` against the limits, before they are allocated.
    fn charge(&mut self, bytes: u64) -> Result<()> {
        self.bytes = self.bytes.saturating_add(bytes);
        self.options.check_expansion(self.bytes)?;
        self.options.check_memory(self.bytes.saturating_add(self.held))
    }

    /// Gives every cell of a rectangle one value.
    pub fn fill(&mut self, rows: Range<u32>, cols: Range<u32>, value: &Value) -> Result<()> {
        if rows.end > MAX_ROWS || cols.end > MAX_COLUMNS {
            return Err(Error::bad(
                "it has a cell beyond XFD1048576, where a sheet ends; save the table as CSV",
            ));
        }
        let len = match value {
            Value::Text(text) | Value::Error(text) => 3 * text.len() as u64,
            _ => 0,
        };
        let count = rows.len() as u64 * cols.len() as u64;
        self.charge(count.saturating_mul(CELL_BYTES + len))?;
        self.cells.try_reserve(count as usize).map_err(|_| Error::out_of_memory())?;
        for row in rows {
            self.cells.extend(cols.clone().map(|col| (row, col, value.clone())));
        }
        Ok(())
    }

    pub fn set(&mut self, (row, col): (u32, u32), value: &Value) -> Result<()> {
        self.fill(row..row.saturating_add(1), col..col.saturating_add(1), value)
    }

    pub fn merge(&mut self, rows: Range<u32>, cols: Range<u32>) -> Result<()> {
        self.charge(CELL_BYTES)?;
        if !rows.is_empty() && !cols.is_empty() && rows.len().max(cols.len()) > 1 {
            self.merged.push([rows, cols]);
        }
        Ok(())
    }

    pub fn count_formula(&mut self, value: Option<&Value>) {
        self.formulas += 1;
        self.zero_formulas += usize::from(matches!(value, Some(Value::Number(0.0))));
    }

    pub fn read(mut self) -> Result<Input> {
        self.cells.sort_by_key(|&(row, col, _)| (row, col));
        let [rows, cols] = self.extent()?;
        self.charge(rows.len() as u64 * cols.len() as u64)?;
        let cells = &self.cells;
        self.merged.retain(|[rows, cols]| {
            cells.binary_search_by_key(&(rows.start, cols.start), |&(r, c, _)| (r, c)).is_ok()
        });
        // Numbers that are stored as text have the decimal mark of whoever typed them. True
        // numbers must neither settle that mark nor be read by it, so they are then spelled without.
        let has_marks = cells.iter().any(|(.., value)| {
            matches!(value, Value::Text(text) if text.contains(['.', ',', '．', '，'])
                && (is_number(text, true) || Amount::of(text, true).is_some()))
        });
        let mut text = String::new();
        let mut cells = std::mem::take(&mut self.cells).into_iter().peekable();
        for row in rows.clone() {
            for col in cols.clone() {
                if let Some((.., value)) = cells.next_if(|&(r, c, _)| (r, c) == (row, col)) {
                    let is_alone =
                        col == cols.start && cells.peek().is_none_or(|next| next.0 != row);
                    spell(&value, has_marks, is_alone, &mut text);
                }
                text.push(if col + 1 == cols.end { '\n' } else { ';' });
            }
        }
        drop(cells);
        let options = self.options.clone().delimiter(Some(Delimiter::Semicolon));
        let options = if has_marks { options } else { options.decimal(Some(Decimal::Point)) };
        let frame = Frame { top: rows.start, left: cols.start, merged: self.merged };
        let mut input = table::read_framed(&text, Some(&frame), true, &options)?;
        if self.formulas > 0 && self.formulas == self.zero_formulas {
            input.notices.push(
                "every formula has the saved value 0, as when a program writes formulas without \
                 computing them; if so, recalculate the workbook in a spreadsheet and save it"
                    .into(),
            );
        }
        Ok(input)
    }

    /// The rows and columns that hold the sorted cells, if these can be spelled out.
    fn extent(&self) -> Result<[Range<u32>; 2]> {
        let (Some(first), Some(last)) = (self.cells.first(), self.cells.last()) else {
            return Err(Error::bad("it is empty; choose another sheet as FILE:SHEET"));
        };
        let at = |&(row, col, _): &(u32, u32, Value)| format!("cell {}", address(row, col));
        if let Some(cell) = self.cells.iter().find(|cell| matches!(cell.2, Value::Unsaved)) {
            let message = "this formula was saved without its value; open the workbook in a \
                           spreadsheet and save it again";
            return Err(Error::bad(message).at(at(cell)));
        }
        if let Some(pair) = self.cells.windows(2).find(|p| (p[0].0, p[0].1) == (p[1].0, p[1].1)) {
            return Err(Error::damaged("it has two values").at(at(&pair[0])));
        }
        let columns = || self.cells.iter().map(|cell| cell.1);
        let (left, right) = (columns().min().unwrap_or(0), columns().max().unwrap_or(0));
        let area = u64::from(last.0 - first.0 + 1) * u64::from(right - left + 1);
        if area > SPARSE_AREA.max(16 * self.cells.len() as u64) {
            return Err(Error::bad(format!(
                "its cells span {}:{}, which is mostly empty; delete those far from the table",
                address(first.0, left),
                address(last.0, right)
            )));
        }
        Ok([first.0..last.0 + 1, left..right + 1])
    }
}

/// Only a cell that `is_alone` at the start of its row can be a comment.
fn spell(value: &Value, without_mark: bool, is_alone: bool, out: &mut String) {
    // Writing to a string cannot fail.
    let _ = match value {
        Value::Number(x) if x.fract() == 0.0 && x.abs() <= (1u64 << 53) as f64 => {
            write!(out, "{}", *x as i64)
        }
        Value::Number(x) if without_mark && x.is_finite() => {
            let spelled = format!("{x:e}");
            let (mantissa, exponent) = spelled.split_once('e').unwrap_or_default();
            let (whole, fraction) = mantissa.split_once('.').unwrap_or((mantissa, ""));
            let exponent = exponent.parse().unwrap_or(0) - fraction.len() as i32;
            write!(out, "{whole}{fraction}e{exponent}")
        }
        Value::Number(x) => out.write_str(zmij::Buffer::new().format(*x)),
        Value::Bool(truth) => out.write_str(if *truth { "True" } else { "False" }),
        Value::Error(code) if is_spreadsheet_error(code) && !code.contains(is_special) => {
            out.write_str(code)
        }
        Value::Error(_) | Value::Unsaved => out.write_str("#Error"),
        Value::Text(text) => {
            let line = text.replace(['\n', '\r'], " ");
            // Quotes mark a number as text, and keep other text from being taken for syntax.
            let is_bare = !line.contains([';', '"'])
                && !is_number(&line, true)
                && (Amount::of(&line, true).is_some()
                    || (line.starts_with("# ") && is_alone)
                    || !(line.contains(['#', '=']) || line.starts_with(['%', '`', ',', '|'])));
            if is_bare {
                out.write_str(&line)
            } else {
                write!(out, "\"{}\"", line.replace('"', "\"\""))
            }
        }
    };
}

fn is_special(c: char) -> bool {
    c.is_whitespace() || matches!(c, ';' | '"')
}
