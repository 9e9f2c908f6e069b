//! Measures an .xls file before it is parsed.
//!
//! The parser copies a shared string into every cell that uses it, so that 14 bytes of a file can
//! stand for 64 KiB, and it has no limit on that.

use std::io::{Cursor, Read};

use super::{check_count, damaged, locked, other_document};
use crate::{ReadOptions, error::Result};

/// The cells, filled or not, that the ranges of a small file may span.
pub(super) const MAX_AREA: u64 = 1 << 22;
/// What a byte of a record may become: a cell of 6 bytes takes 40 in a list that doubles.
const RECORD_WEIGHT: u64 = 14;

const BEGIN: u16 = 0x0809;
const END: u16 = 0x000a;
const PASSWORD: u16 = 0x002f;
const SHEET: u16 = 0x0085;
const STRINGS: u16 = 0x00fc;
const CONTINUE: u16 = 0x003c;
const STRING_CELL: u16 = 0x00fd;

/// The bytes that parsing takes, if they are within the limits.
pub(super) fn measure(file: &[u8], options: &ReadOptions) -> Result<u64> {
    let mut container = cfb::CompoundFile::open(Cursor::new(file)).map_err(damaged)?;
    if container.is_stream("EncryptedPackage") {
        return Err(locked());
    }
    let name = ["Workbook", "Book"].into_iter().find(|name| container.is_stream(name));
    let name = name.ok_or_else(other_document)?;
    let mut stream = Vec::new();
    let reader = container.open_stream(name).map_err(damaged)?;
    reader.take(file.len() as u64 + 1).read_to_end(&mut stream).map_err(damaged)?;
    if stream.len() > file.len() {
        return Err(damaged("a stream is longer than the file"));
    }

    let (mut sheets, mut lengths) = (Vec::new(), Vec::new());
    let mut globals = records(&stream).take_while(|&(kind, _)| kind != END).peekable();
    while let Some((kind, data)) = globals.next() {
        if kind == PASSWORD {
            // The parser overlooks the oldest cipher, and would take its bytes for numbers.
            return Err(locked());
        } else if kind == SHEET {
            sheets.extend(word(data, 0));
        } else if kind == STRINGS {
            let more = std::iter::from_fn(|| globals.next_if(|&(kind, _)| kind == CONTINUE));
            let rest = data.get(8..).unwrap_or_default();
            let mut strings = Strings { rest, more: more.map(|(_, data)| data) };
            lengths = std::iter::from_fn(|| strings.skip_one()).collect();
        }
    }
    check_count(sheets.len())?;
    let mut held = 3 * file.len() as u64;
    for start in sheets {
        let mut depth = 0;
        for (kind, data) in records(stream.get(start..).unwrap_or_default()) {
            held += RECORD_WEIGHT * (4 + data.len() as u64);
            match kind {
                BEGIN => depth += 1,
                END if depth <= 1 => break,
                END => depth -= 1,
                // A character takes up to three bytes in UTF-8.
                STRING_CELL => {
                    held += word(data, 6).and_then(|i| lengths.get(i)).map_or(0, |&n| 3 * n as u64);
                }
                _ => {}
            }
        }
        options.check_expansion(held)?;
        options.check_memory(held)?;
    }
    Ok(held)
}

fn word(data: &[u8], at: usize) -> Option<usize> {
    Some(u32::from_le_bytes(*data.get(at..)?.first_chunk()?) as usize)
}

fn records(mut stream: &[u8]) -> impl Iterator<Item = (u16, &[u8])> {
    std::iter::from_fn(move || {
        let (&[a, b, c, d], rest) = stream.split_first_chunk()?;
        let data;
        (data, stream) = rest.split_at_checked(u16::from_le_bytes([c, d]).into())?;
        Some((u16::from_le_bytes([a, b]), data))
    })
}

/// The table of shared strings, which runs on through several records.
struct Strings<'a, I> {
    rest: &'a [u8],
    more: I,
}

impl<'a, I: Iterator<Item = &'a [u8]>> Strings<'a, I> {
    fn number(&mut self, bytes: usize) -> Option<usize> {
        (0..bytes).try_fold(0, |number, index| {
            while self.rest.is_empty() {
                self.rest = self.more.next()?;
            }
            let byte = *self.rest.split_off_first()?;
            Some(number | usize::from(byte) << (8 * index))
        })
    }

    /// Passes a string, and returns its length in characters.
    fn skip_one(&mut self) -> Option<usize> {
        let (len, mut flags) = (self.number(2)?, self.number(1)?);
        let runs = if flags & 8 == 0 { 0 } else { self.number(2)? };
        let phonetic = if flags & 4 == 0 { 0 } else { self.number(4)? };
        let mut left = len;
        loop {
            let size = 1 + (flags & 1);
            let count = left.min(self.rest.len() / size);
            (self.rest, left) = (&self.rest[count * size..], left - count);
            if left == 0 {
                break;
            }
            // Each record says anew whether its characters take one byte or two.
            self.rest = &[];
            flags = self.number(1)?;
        }
        (0..(4 * runs).saturating_add(phonetic)).try_for_each(|_| self.number(1).map(drop))?;
        Some(len)
    }
}
