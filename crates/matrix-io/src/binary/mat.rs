//! One variable of a MATLAB file of level 5, which is what `save -v6` and `save -v7` write.
//!
//! A file is a list of elements, each a type, a length and data. A variable is an element, perhaps
//! compressed, that holds others: flags, dimensions, a name, and the entries column by column.

use std::io::{self, Read};

use flate2::read::ZlibDecoder;
use sgpd_matrix::{Dtype, Order};

use super::{
    array::{self, Header, Unpack},
    choose,
};
use crate::{
    Input, ReadOptions,
    contents::{Contents, zeroed},
    error::{Error, Result, quoted},
};

const HEADER_LEN: u64 = 128;
const MATRIX: u32 = 14;
const COMPRESSED: u32 = 15;
const SPARSE_CLASS: u32 = 5;
const OBJECT_CLASS: u32 = 17;
const LOGICAL: u32 = 1 << 9;
const COMPLEX: u32 = 1 << 11;
/// Bytes of a variable in which its flags, dimensions and name must lie.
const PREFIX: u64 = 1024;
const MAX_VARIABLES: usize = 1 << 16;
/// Deflate cannot expand a byte to more than this many.
const MAX_RATIO: u64 = 1032;
const UNFIT: &str = "an entry does not fit its class";

pub(crate) const SAVE_AGAIN: &str =
    "save it again with `save('-v7', FILE, NAME)` in MATLAB or Octave, or with scipy.io.savemat";

pub(crate) fn recognises(head: &[u8]) -> bool {
    head.starts_with(b"MATLAB 5.0 MAT") || head.starts_with(b"MATLAB 7.3 MAT")
}

pub(crate) fn read(contents: Contents, name: Option<&str>, options: &ReadOptions) -> Result<Input> {
    let big_endian = match contents.part(HEADER_LEN - 4, 4)?[..] {
        [0, 1, b'I', b'M'] => false,
        [1, 0, b'M', b'I'] => true,
        _ if contents.part(0, 10)? == b"MATLAB 7.3" => {
            return Err(Error::bad(format!("a MATLAB v7.3 file is not supported; {SAVE_AGAIN}")));
        }
        _ => return Err(damaged("its header is not valid")),
    };
    let (mut names, mut variables) = (Vec::new(), Vec::new());
    let mut file =
        Elements { contents: &contents, at: HEADER_LEN, end: contents.len(), big_endian };
    while file.at < file.end {
        let variable = file.next()?;
        let prefix = Contents::Memory(prefix(&contents, variable)?);
        let mut elements = Elements { contents: &prefix, at: 0, end: prefix.len(), big_endian };
        // The workspace of functions and objects is a variable without a name.
        let name = elements.heading()?.name;
        if !name.is_empty() {
            names.push(name);
            variables.push(variable);
        }
        if names.len() > MAX_VARIABLES {
            let message = format!("it has more than {MAX_VARIABLES} variables; save one alone");
            return Err(Error::bad(message));
        }
    }
    let first = choose(&names, name, "variable")?;
    let last = names.iter().rposition(|name| *name == names[first]).unwrap_or(first);
    let label = format!("variable {}", quoted(&names[last], 200));
    let mut input =
        load(contents, variables[last], big_endian, options).map_err(|error| error.at(&label))?;
    input.note(format!("MATLAB, {label}"));
    if first != last {
        input.notices.push(format!("the file holds {label} more than once; the last was read"));
    }
    Ok(input)
}

#[derive(Clone, Copy)]
struct Element {
    kind: u32,
    start: u64,
    len: u64,
}

struct Heading {
    flags: u32,
    shape: Vec<u64>,
    name: String,
}

struct Elements<'a> {
    contents: &'a Contents,
    at: u64,
    end: u64,
    big_endian: bool,
}

impl Elements<'_> {
    fn next(&mut self) -> Result<Element> {
        let [kind, len] = self.words(Element { kind: 0, start: self.at, len: 8 })?[..] else {
            return Err(damaged("an element is cut"));
        };
        // Up to four bytes of data share the eight bytes of their tag.
        let (element, size) = match (kind >> 16, u64::from(len)) {
            (0, len) => (
                Element { kind, start: self.at + 8, len },
                8 + if kind == COMPRESSED { len } else { len.next_multiple_of(8) },
            ),
            (len @ 1..=4, _) => {
                (Element { kind: kind & 0xffff, start: self.at + 4, len: len.into() }, 8)
            }
            _ => return Err(damaged("an element is not valid")),
        };
        if element.start + element.len > self.end {
            return Err(damaged("an element claims more bytes than the file holds"));
        }
        self.at += size;
        Ok(element)
    }

    fn words(&self, element: Element) -> Result<Vec<u32>> {
        let read = if self.big_endian { u32::from_be_bytes } else { u32::from_le_bytes };
        let bytes = self.contents.part(element.start, element.len)?;
        Ok(bytes.as_chunks().0.iter().map(|&word| read(word)).collect())
    }

    fn next_words(&mut self) -> Result<Vec<u32>> {
        let element = self.next()?;
        match element.kind {
            5 | 6 => self.words(element),
            _ => Err(damaged("a size is no 32-bit integer")),
        }
    }

    fn heading(&mut self) -> Result<Heading> {
        let flags = self.next_words()?.first().copied().unwrap_or_default();
        let shape = if flags & 0xff == OBJECT_CLASS { Vec::new() } else { self.next_words()? };
        let name = self.next()?;
        let name = String::from_utf8_lossy(&self.contents.part(name.start, name.len)?).into_owned();
        Ok(Heading { flags, shape: shape.into_iter().map(u64::from).collect(), name })
    }

    /// The entries of an element as float64, and their number.
    fn floats(&self, element: Element) -> Result<impl ExactSizeIterator<Item = f64> + use<>> {
        let (dtype, big_endian) = (stored_type(element.kind)?, self.big_endian);
        let (bytes, size) = (self.contents.part(element.start, element.len)?, dtype.size());
        let count = bytes.len() / size;
        Ok((0..count).map(move |index| decode(&bytes[index * size..][..size], dtype, big_endian)))
    }
}

fn decode(entry: &[u8], dtype: Dtype, big_endian: bool) -> f64 {
    let push = |bits: u64, byte: &u8| bits << 8 | u64::from(*byte);
    let bits = if big_endian { entry.iter().fold(0, push) } else { entry.iter().rfold(0, push) };
    match dtype {
        Dtype::F64 => f64::from_bits(bits),
        Dtype::F32 => f32::from_bits(bits as u32).into(),
        Dtype::I8 => (bits as i8).into(),
        Dtype::I16 => (bits as i16).into(),
        Dtype::I32 => (bits as i32).into(),
        Dtype::I64 => bits as i64 as f64,
        _ => bits as f64,
    }
}

/// Widens the entries of `part` from `stored` to `dtype` as they are read.
fn widening(part: Element, stored: Dtype, dtype: Dtype, big_endian: bool) -> Unpack {
    const BATCH: usize = 8192;
    let (narrow, wide) = (stored.size(), dtype.size());
    Box::new(move |contents, buffer, first| {
        let mut packed = vec![0; BATCH.min(buffer.len() / wide) * narrow];
        for (batch, first) in buffer.chunks_mut(BATCH * wide).zip((first..).step_by(BATCH)) {
            let packed = &mut packed[..batch.len() / wide * narrow];
            contents.fill(packed, part.start + first * narrow as u64)?;
            for (to, from) in batch.chunks_mut(wide).zip(packed.chunks(narrow)) {
                encode(decode(from, stored, big_endian), dtype, to)
                    .ok_or_else(|| io::Error::new(io::ErrorKind::InvalidData, damaged(UNFIT)))?;
            }
        }
        Ok(())
    })
}

/// The start of a variable's elements.
fn prefix(contents: &Contents, variable: Element) -> Result<Vec<u8>> {
    match variable.kind {
        MATRIX => contents.part(variable.start, variable.len.min(PREFIX)),
        COMPRESSED => {
            let packed = contents.part(variable.start, variable.len.min(4 * PREFIX))?;
            let mut bytes = Vec::new();
            // The stream is cut on purpose. If too little comes of it, the heading is refused.
            let _ = ZlibDecoder::new(&packed[..]).take(PREFIX).read_to_end(&mut bytes);
            Ok(bytes.split_off(bytes.len().min(8)))
        }
        _ => Err(damaged("an element is no variable")),
    }
}

/// The elements of a compressed variable.
fn inflate(packed: &[u8], big_endian: bool, options: &ReadOptions) -> Result<Vec<u8>> {
    let cut = |_: io::Error| damaged("a variable cannot be decompressed");
    let (mut stream, mut tag) = (ZlibDecoder::new(packed), [0; 8]);
    stream.read_exact(&mut tag).map_err(cut)?;
    let [_, _, _, _, len @ ..] = tag;
    let len = u64::from(if big_endian { u32::from_be_bytes(len) } else { u32::from_le_bytes(len) });
    options.check_expansion(len)?;
    options.check_memory(packed.len() as u64 + 2 * len)?;
    if len > packed.len() as u64 * MAX_RATIO {
        return Err(damaged("a variable claims more bytes than the file holds"));
    }
    let mut bytes = zeroed(len)?;
    stream.read_exact(&mut bytes).map_err(cut)?;
    // The checksum is compared at the end of the stream, after any padding.
    if io::copy(&mut stream.take(8), &mut io::sink()).map_err(cut)? == 8 {
        return Err(damaged("a variable is longer than it claims"));
    }
    Ok(bytes)
}

fn load(
    mut contents: Contents,
    mut variable: Element,
    big_endian: bool,
    options: &ReadOptions,
) -> Result<Input> {
    if variable.kind == COMPRESSED {
        options.check_memory(variable.len)?;
        let packed = contents.part(variable.start, variable.len)?;
        contents = Contents::Memory(inflate(&packed, big_endian, options)?);
        variable = Element { kind: MATRIX, start: 0, len: contents.len() };
    }
    let (at, end) = (variable.start, variable.start + variable.len);
    let mut elements = Elements { contents: &contents, at, end, big_endian };
    let Heading { flags, shape, .. } = elements.heading()?;
    let dtype = class_type(flags)?;
    let mut header = Header { dtype, shape, order: Order::ColumnMajor, big_endian, offset: 0 };
    let count = header.shape.iter().fold(1u64, |count, &dim| count.saturating_mul(dim));
    let check = |len: u64| {
        options.check_expansion(len)?;
        options.check_memory(len.saturating_mul(2).saturating_add(2 * variable.len))
    };
    let places = if flags & 0xff == SPARSE_CLASS {
        check(header.data_len())?;
        Some(sparse_places(&mut elements, &header.shape)?)
    } else {
        None
    };
    let mut parts = vec![elements.next()?];
    if flags & COMPLEX != 0 {
        parts.push(elements.next()?);
    }
    for part in &mut parts {
        let wanted = places.as_ref().map_or(count, |places| places.len() as u64);
        // MATLAB calls the bytes of a sparse logical array doubles.
        if dtype == Dtype::Bool && part.len == wanted {
            part.kind = 2;
        }
        let len = wanted.saturating_mul(stored_type(part.kind)?.size() as u64);
        if part.len < len || (part.len > len && places.is_none()) {
            return Err(damaged("its entries do not match its dimensions"));
        }
        part.len = len;
    }
    let stored = stored_type(parts[0].kind)?;
    if places.is_none() && (stored == dtype || (stored, dtype) == (Dtype::U8, Dtype::Bool)) {
        header.offset = parts[0].start;
        return array::open(contents, header, options);
    }

    // MATLAB stores doubles as the smallest integers that hold them. The class alone gives the
    // type and the memory held, so that neither they nor the tiles tell anything of the values.
    header.big_endian = false;
    if places.is_none() && parts.len() == 1 && array::is_streamed(&contents, &header, options) {
        let unpack = widening(parts[0], stored, dtype, big_endian);
        return array::open_with(contents, header, Some(unpack), options);
    }
    check(header.data_len())?;
    let mut bytes = zeroed::<u8>(header.data_len())?;
    let size = dtype.size() / parts.len();
    for (half, &part) in parts.iter().enumerate() {
        for (index, x) in elements.floats(part)?.enumerate() {
            let place = places.as_ref().map_or(index, |places| places[index]);
            let to = &mut bytes[place * dtype.size() + half * size..][..size];
            encode(x, dtype, to).ok_or_else(|| damaged(UNFIT))?;
        }
    }
    let mut input = array::open(Contents::Memory(bytes), header, options)?;
    if places.is_some() {
        input.note("sparse");
    }
    Ok(input)
}

/// Writes `x` in little-endian order, if `dtype` holds it exactly.
fn encode(x: f64, dtype: Dtype, to: &mut [u8]) -> Option<()> {
    let bits = match (dtype, to.len()) {
        (Dtype::Bool, _) => u64::from(x != 0.0),
        (Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64, len)
        | (Dtype::U8 | Dtype::U16 | Dtype::U32 | Dtype::U64, len) => {
            let signed = matches!(dtype, Dtype::I8 | Dtype::I16 | Dtype::I32 | Dtype::I64);
            // Beyond 2^53, the conversion to float64 may have rounded it.
            let end = (1u64 << (8 * len - usize::from(signed)).min(53)) as f64;
            let start = if signed { -end } else { 0.0 };
            (x.fract() == 0.0 && (start..end).contains(&x)).then_some(x as i64 as u64)?
        }
        (_, 4) => (x as f32).to_bits().into(),
        _ => x.to_bits(),
    };
    to.copy_from_slice(&bits.to_le_bytes()[..to.len()]);
    Some(())
}

/// Where each stored entry of a sparse matrix lies in the full one, column by column.
fn sparse_places(elements: &mut Elements, shape: &[u64]) -> Result<Vec<usize>> {
    let (rows, starts) = (elements.next_words()?, elements.next_words()?);
    let invalid = || damaged("the indices of a sparse matrix are not valid");
    let &[height, width] = shape else { return Err(invalid()) };
    if starts.len() as u64 != width + 1 || starts[0] != 0 {
        return Err(invalid());
    }
    let mut places = Vec::new();
    for (col, span) in starts.windows(2).enumerate() {
        let rows = rows.get(span[0] as usize..span[1] as usize).ok_or_else(invalid)?;
        if !rows.is_sorted_by(|a, b| a < b) || rows.last().is_some_and(|&r| u64::from(r) >= height)
        {
            return Err(invalid());
        }
        places.extend(rows.iter().map(|&row| col * height as usize + row as usize));
    }
    Ok(places)
}

fn class_type(flags: u32) -> Result<Dtype> {
    use Dtype::{Bool, F32, F64, I8, I16, I32, I64, U8, U16, U32, U64};
    let what = match flags & 0xff {
        5 | 6 if flags & COMPLEX != 0 => return Ok(Dtype::C128),
        7 if flags & COMPLEX != 0 => return Ok(Dtype::C64),
        8..=15 if flags & COMPLEX != 0 => {
            return Err(Error::bad("it holds complex integers; convert it with double()"));
        }
        5..=15 if flags & LOGICAL != 0 => return Ok(Bool),
        class @ 5..=15 => {
            return Ok([F64, F64, F32, I8, U8, I16, U16, I32, U32, I64, U64][class as usize - 5]);
        }
        1 => "a cell array",
        2 => "a structure",
        4 => "text",
        _ => "an object, such as a table",
    };
    Err(Error::bad(format!(
        "it is {what}; save its numbers as a matrix in a variable of their own"
    )))
}

fn stored_type(kind: u32) -> Result<Dtype> {
    Ok(match kind {
        1 => Dtype::I8,
        2 => Dtype::U8,
        3 => Dtype::I16,
        4 => Dtype::U16,
        5 => Dtype::I32,
        6 => Dtype::U32,
        7 => Dtype::F32,
        9 => Dtype::F64,
        12 => Dtype::I64,
        13 => Dtype::U64,
        _ => return Err(damaged("its entries are no numbers")),
    })
}

fn damaged(cause: &str) -> Error {
    Error::damaged(format!("the MATLAB file is not valid ({cause})"))
}
