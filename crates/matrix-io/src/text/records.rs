//! Cuts text into records, and sets comments and empty rows aside.

use std::ops::Range;

use memchr::{memchr, memchr2, memchr3};

use super::{cells::closing_quote, lookalikes::starts_as_row, number::is_number};
use crate::error::{Error, Result};

/// Records at each end of a table that its delimiter and layout are worked out from.
const SAMPLE: usize = 48;

/// Where a text that spells out a sheet lies in that sheet. Rows and columns count from 0.
pub(super) struct Frame {
    pub top: u32,
    pub left: u32,
    /// The rows and columns of each merged range that has a value.
    pub merged: Vec<[Range<u32>; 2]>,
}

/// A cell's address, such as `B3`, from its row and column counted from 0.
pub(crate) fn address(row: u32, col: u32) -> String {
    format!("{}{}", letters(col as usize), u64::from(row) + 1)
}

fn letters(col: usize) -> String {
    let last = char::from(b'A' + (col % 26) as u8);
    if col < 26 { last.into() } else { format!("{}{last}", letters(col / 26 - 1)) }
}

/// The records of a text. Each is a slice of it, which gives its line when a message needs one.
pub(super) struct Records<'a> {
    text: &'a str,
    pub rows: Vec<&'a str>,
    pub comments: Vec<&'a str>,
    /// Empty rows between records.
    pub gaps: usize,
    /// What follows `sep=` on the first line.
    pub declared: Option<&'a str>,
    pub frame: Option<&'a Frame>,
}

impl<'a> Records<'a> {
    /// `check` is told the bytes held, each time they grow.
    pub fn split(text: &'a str, check: impl Fn(u64) -> Result<()>) -> Result<Self> {
        let mut all = Self {
            text,
            rows: Vec::new(),
            comments: Vec::new(),
            gaps: 0,
            declared: None,
            frame: None,
        };
        let push = |list: &mut Vec<&'a str>, record| {
            if list.len() == list.capacity() {
                check(size_of_val(&list[..]) as u64)?;
                list.try_reserve(1).map_err(|_| Error::out_of_memory())?;
            }
            list.push(record);
            Ok(())
        };
        let (mut rest, mut blanks) = (text, 0);
        while !rest.is_empty() {
            let line = first_line(rest);
            let comment = is_comment(line.trim_start());
            let record = if comment { line } else { first_record(rest) };
            rest = after_break(&rest[record.len()..]);
            if comment {
                push(&mut all.comments, line)?;
            } else if is_blank(record) {
                blanks += 1;
            } else if let Some(declared) = declaration(record).filter(|_| all.rows.is_empty()) {
                all.declared = Some(declared);
            } else {
                all.gaps += if all.rows.is_empty() { 0 } else { blanks };
                blanks = 0;
                push(&mut all.rows, without_comment(record))?;
            }
        }
        Ok(all)
    }

    /// The line, counted from 1, on which a slice of the text starts.
    pub fn line(&self, part: &str) -> usize {
        1 + breaks(&self.text[..self.offset(part)])
    }

    /// "line 3", or "row 3" in a sheet.
    pub fn row(&self, part: &str) -> String {
        match self.frame {
            Some(frame) => format!("row {}", frame.top as usize + self.line(part)),
            None => format!("line {}", self.line(part)),
        }
    }

    /// "column 2", or "column B" in a sheet. `column` counts from 0.
    pub fn column(&self, column: usize) -> String {
        match self.frame {
            Some(frame) => format!("column {}", letters(frame.left as usize + column)),
            None => format!("column {}", column + 1),
        }
    }

    /// "line 3, column 2", or "cell B3" in a sheet. `column` counts from 0.
    pub fn place(&self, part: &str, column: usize) -> String {
        let line = self.line(part);
        match self.frame {
            Some(at) => {
                format!("cell {}{}", letters(at.left as usize + column), at.top as usize + line)
            }
            None => format!("line {line}, column {}", column + 1),
        }
    }

    /// Whether no line lies between row `index` and the next.
    pub fn touches_next(&self, index: usize) -> bool {
        let end = self.offset(self.rows[index]) + self.rows[index].len();
        self.rows.get(index + 1).is_some_and(|next| breaks(&self.text[end..self.offset(next)]) == 1)
    }

    /// Whether one of two lines follows the other.
    pub fn are_adjacent(&self, one: &str, other: &str) -> bool {
        let follows = |upper: &str, lower: &str| {
            after_break(&self.from(upper)[upper.len()..]).as_ptr() == lower.as_ptr()
        };
        follows(one, other) || follows(other, one)
    }

    /// The text from a slice of it to its end.
    pub fn from(&self, part: &str) -> &'a str {
        &self.text[self.offset(part)..]
    }

    /// Every line that is no part of a row.
    pub fn between_rows(&self) -> impl Iterator<Item = &'a str> {
        let (mut rest, mut rows) = (self.text, self.rows.iter().peekable());
        std::iter::from_fn(move || {
            while let Some(row) = rows.next_if(|row| row.as_ptr() == rest.as_ptr()) {
                let remark = first_line(&rest[row.len()..]);
                rest = after_break(&rest[row.len() + remark.len()..]);
            }
            let line = (!rest.is_empty()).then(|| first_line(rest))?;
            rest = after_break(&rest[line.len()..]);
            Some(line)
        })
    }

    /// Places an error at a record.
    pub fn error(&self, record: &str, message: impl Into<String>) -> Error {
        Error::bad(message).at(self.row(record))
    }

    fn offset(&self, part: &str) -> usize {
        part.as_ptr().addr() - self.text.as_ptr().addr()
    }
}

/// The first and the last few of `rows`.
pub(super) fn sample<'a>(rows: &[&'a str]) -> Vec<&'a str> {
    // Long rows are sampled more thinly, so that sampling stays a small part of reading.
    let len = rows.last().map_or(1, |row| row.len().max(1));
    let count = ((64 << 10) / len).clamp(8, SAMPLE);
    let head = rows.len().min(count);
    [&rows[..head], &rows[head.max(rows.len().saturating_sub(count))..]].concat()
}

pub(super) fn first_line(text: &str) -> &str {
    &text[..memchr2(b'\n', b'\r', text.as_bytes()).unwrap_or(text.len())]
}

/// `text` without the line break that it starts with. Python's `csv` module can write `\r\r\n`.
pub(super) fn after_break(text: &str) -> &str {
    match text.as_bytes() {
        [b'\r', b'\r', b'\n', ..] => &text[3..],
        [b'\r', b'\n', ..] => &text[2..],
        [] => text,
        _ => &text[1..],
    }
}

fn breaks(mut text: &str) -> usize {
    let mut count = 0;
    while let Some(at) = memchr2(b'\n', b'\r', text.as_bytes()) {
        text = after_break(&text[at..]);
        count += 1;
    }
    count
}

/// Up to the first line break outside quotes. Only quotes around a whole cell count.
fn first_record(text: &str) -> &str {
    let bytes = text.as_bytes();
    let is_edge = |at: usize| bytes.get(at).is_none_or(|byte| b",;|\t \r\n".contains(byte));
    let mut from = 0;
    while let Some(found) = memchr3(b'\n', b'\r', b'"', &bytes[from..]) {
        let at = from + found;
        if bytes[at] != b'"' {
            return &text[..at];
        }
        let close = if at == 0 || is_edge(at - 1) { closing_quote(bytes, at) } else { None };
        from = close.filter(|close| is_edge(close + 1)).unwrap_or(at) + 1;
    }
    text
}

fn is_comment(line: &str) -> bool {
    match line.as_bytes() {
        // A cell of "#" or "%" alone is a heading.
        [b'#' | b'%', b',' | b';', ..] => false,
        [b'#' | b'%', ..] => !starts_as_row(line),
        [b'`', b'`', b'`', ..] => true,
        _ => false,
    }
}

/// A lone `""` is not blank: it is how pandas writes a missing value in a single column.
pub(super) fn is_blank(record: &str) -> bool {
    record.chars().all(|c| c.is_whitespace() || ",;|\"".contains(c))
        && record.split([',', ';', '|', '\t', ' ']).all(|cell| matches!(cell.trim(), "" | "\"\""))
        && record.trim() != "\"\""
}

fn declaration(record: &str) -> Option<&str> {
    let (key, value) = record.trim_start_matches('"').split_at_checked(4)?;
    let (delimiter, padding) = value.split_at_checked(1)?;
    (key.eq_ignore_ascii_case("sep=") && is_blank(padding.trim_start_matches('"')))
        .then_some(delimiter)
}

/// Cuts off a remark that follows a number, as in `1 2 3 # first row`.
fn without_comment(record: &str) -> &str {
    let Some(at) = memchr(b'#', record.as_bytes()) else { return record };
    let (before, remark) = record.split_at(at);
    let last = before.trim_end().rsplit([',', ';', '\t', ' ']).next().unwrap_or_default();
    let is_remark = before.ends_with([' ', '\t'])
        && remark.starts_with("# ")
        && is_number(last, false)
        && before.matches('"').count() % 2 == 0;
    if is_remark { before.trim_end() } else { record }
}
