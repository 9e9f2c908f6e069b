//! NumPy's .npy header.
//!
//! It is a Python dictionary with three keys. Parsing it here, without recursion, admits Python 2
//! spellings (`3L`, `u'descr'`) and keeps a forged header from exhausting the stack or memory.

use sgpd_matrix::{Dtype, Order};

use super::array::{self, Header};
use crate::{
    Input, ReadOptions,
    contents::Contents,
    error::{Error, Result, counted, quoted},
};

pub(crate) const MAGIC: &[u8] = b"\x93NUMPY";

/// NumPy itself refuses headers above 10,000 bytes.
const MAX_HEADER: u64 = 1 << 20;

pub(super) fn read_header(contents: &Contents) -> Result<Header> {
    let (start, len) = match contents.part(0, 12)?.strip_prefix(MAGIC) {
        Some(&[1, _, a, b, ..]) => (10, u16::from_le_bytes([a, b]).into()),
        Some(&[2 | 3, _, a, b, c, d]) => (12, u32::from_le_bytes([a, b, c, d]).into()),
        Some(&[version @ 4..=255, ..]) => {
            let message =
                format!(".npy version {version} is not supported; save it again with numpy.save");
            return Err(Error::bad(message));
        }
        _ => return Err(malformed()),
    };
    if len > MAX_HEADER || start + len > contents.len() {
        return Err(malformed());
    }
    parse(&String::from_utf8_lossy(&contents.part(start, len)?), start + len)
}

pub(crate) fn read(contents: Contents, options: &ReadOptions) -> Result<Input> {
    let header = read_header(&contents)?;
    let extra = (contents.len() - header.offset).saturating_sub(header.data_len());
    let mut input = array::open(contents, header, options)?;
    input.note(".npy");
    if extra > 0 {
        let extra = counted(extra as usize, "byte");
        input.note(format!("{extra} after the array ignored"));
        input.notices.push(format!(
            "only the first array was read, and not the {extra} after it; if arrays were appended \
             to the file, save them as one"
        ));
    }
    Ok(input)
}

fn malformed() -> Error {
    Error::damaged("the .npy header is not valid")
}

fn parse(text: &str, offset: u64) -> Result<Header> {
    let (mut descr, mut order, mut shape) = (None, None, None);
    let mut rest = Cursor(text);
    rest.expect("{")?;
    while !rest.eat("}") {
        let key = rest.string()?;
        rest.expect(":")?;
        match key {
            "descr" if rest.eat("[") => {
                return Err(Error::bad(
                    "structured arrays are not supported; convert it with \
                     numpy.lib.recfunctions.structured_to_unstructured",
                ));
            }
            "descr" => descr = Some(rest.string()?),
            "fortran_order" if rest.eat("True") || rest.eat("1") => {
                order = Some(Order::ColumnMajor)
            }
            "fortran_order" if rest.eat("False") || rest.eat("0") => order = Some(Order::RowMajor),
            "shape" => shape = Some(rest.dimensions()?),
            _ => return Err(malformed()),
        }
        rest.eat(",");
    }
    let (Some(descr), Some(order), Some(shape)) = (descr, order, shape) else {
        return Err(malformed());
    };
    let big_endian = descr.starts_with('>');
    Ok(Header { dtype: dtype(descr)?, shape, order, big_endian, offset })
}

fn dtype(descr: &str) -> Result<Dtype> {
    Ok(match descr.strip_prefix(['<', '>', '|', '=']).unwrap_or(descr) {
        "V2" => {
            return Err(Error::bad(
                "its entries are two bytes of no named type, which is how NumPy saves bfloat16; if \
                 they are that, convert it with numpy.save(NEW, numpy.load(FILE).view(\
                 ml_dtypes.bfloat16).astype(\"float32\"))",
            ));
        }
        "V1" => {
            return Err(Error::bad(
                "its entries are bytes of no named type, which is how NumPy saves 8-bit floats; \
                 convert the array with astype(\"float32\") before you save it",
            ));
        }
        "b1" | "?" | "bool" => Dtype::Bool,
        "i1" | "b" | "int8" => Dtype::I8,
        "u1" | "B" | "uint8" => Dtype::U8,
        "i2" | "h" | "int16" => Dtype::I16,
        "u2" | "H" | "uint16" => Dtype::U16,
        "i4" | "i" | "int32" => Dtype::I32,
        "u4" | "I" | "uint32" => Dtype::U32,
        "i8" | "q" | "int64" => Dtype::I64,
        "u8" | "Q" | "uint64" => Dtype::U64,
        "f2" | "e" | "float16" => Dtype::F16,
        "f4" | "f" | "float32" => Dtype::F32,
        "f8" | "d" | "float64" => Dtype::F64,
        "c8" | "F" | "complex64" => Dtype::C64,
        "c16" | "D" | "complex128" => Dtype::C128,
        code => {
            let wanted = if code.starts_with(['c', 'G']) { "complex128" } else { "float64" };
            let kind = match code.as_bytes().first() {
                Some(b'O') => " (Python objects)",
                _ if code == "f1" => " (8-bit floats)",
                Some(b'S' | b'U') => " (strings)",
                Some(b'M' | b'm') => " (dates or durations)",
                Some(b'f' | b'c' | b'G') => " (long double)",
                _ => "",
            };
            let exact = code.starts_with('O').then_some(", or save long integers as CSV");
            let exact = exact.unwrap_or_default();
            return Err(Error::bad(format!(
                "the type {}{kind} is not supported; convert it with astype(\"{wanted}\"){exact}",
                quoted(descr, 24)
            )));
        }
    })
}

struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    fn eat(&mut self, token: &str) -> bool {
        self.0 = self.0.trim_start();
        self.0.strip_prefix(token).map(|rest| self.0 = rest).is_some()
    }

    fn expect(&mut self, token: &str) -> Result<()> {
        if self.eat(token) { Ok(()) } else { Err(malformed()) }
    }

    fn string(&mut self) -> Result<&'a str> {
        self.eat("u");
        let quote = ["'", "\""].into_iter().find(|quote| self.eat(quote)).ok_or_else(malformed)?;
        let (string, rest) = self.0.split_once(quote).ok_or_else(malformed)?;
        self.0 = rest;
        Ok(string)
    }

    fn dimensions(&mut self) -> Result<Vec<u64>> {
        if !self.eat("(") {
            self.expect("[")?;
        }
        let (list, rest) = self.0.split_once([')', ']']).ok_or_else(malformed)?;
        self.0 = rest;
        list.trim()
            .split_terminator(',')
            .map(|dim| dim.trim().trim_end_matches(['L', 'l']).parse().map_err(|_| malformed()))
            .collect()
    }
}

/// A version 1 header for little-endian entries in row order, padded to 64 bytes as NumPy pads it.
pub(crate) fn header(dims: &[usize], dtype: Dtype) -> Option<Vec<u8>> {
    let descr = match dtype {
        Dtype::I64 => "<i8",
        Dtype::U64 => "<u8",
        Dtype::F32 => "<f4",
        Dtype::F64 => "<f8",
        Dtype::C64 => "<c8",
        Dtype::C128 => "<c16",
        _ => return None,
    };
    let shape = match dims {
        [len] => format!("{len},"),
        _ => dims.iter().map(usize::to_string).collect::<Vec<_>>().join(", "),
    };
    let text = format!("{{'descr': '{descr}', 'fortran_order': False, 'shape': ({shape}), }}");
    // Ten bytes come before the text, and a line feed after it.
    let width = (text.len() + 11).next_multiple_of(64).max(128) - 11;
    let len = u16::try_from(width + 1).ok()?.to_le_bytes();
    Some([MAGIC, &[1, 0], &len, format!("{text:width$}\n").as_bytes()].concat())
}
