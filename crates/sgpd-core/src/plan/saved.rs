//! Saved plans: a degree table as bytes, or as JSON.
//!
//! The binary form is the magic number, a version and a CRC-32 of the body (both little-endian
//! `u32`), and the body: the family's name and the exponents, in bincode's standard encoding.

use bincode::config;
use serde::Deserialize;

use crate::codes::{DegreeTable, Exponents, TableError};

/// The largest plan that [`load`] reads. The largest table, as indented JSON, is smaller.
pub const MAX_PLAN_BYTES: usize = 1 << 20;

const MAGIC: &[u8; 8] = b"SGPDPLAN";
const VERSION: u32 = 1;

/// The binary form of a table.
pub fn save(table: &DegreeTable) -> Vec<u8> {
    let body = bincode::serde::encode_to_vec((table.name(), table.exponents()), config::standard())
        .expect("a string and lists of numbers always encode");
    [&MAGIC[..], &VERSION.to_le_bytes(), &crc32fast::hash(&body).to_le_bytes(), &body].concat()
}

/// Reads the output of [`save`], the JSON of `sgpd-master plan --json`, or its `exponents` alone.
///
/// The table is well-formed but unchecked: [`Request::table`](super::Request::table) checks it.
pub fn load(bytes: &[u8]) -> Result<DegreeTable, TableError> {
    if bytes.len() > MAX_PLAN_BYTES {
        return Err(TableError::new(format!(
            "this is not a plan: it is larger than the limit of {MAX_PLAN_BYTES} bytes"
        )));
    }
    match bytes.strip_prefix(MAGIC) {
        Some(rest) => from_binary(rest),
        None => from_json(bytes),
    }
}

fn from_binary(bytes: &[u8]) -> Result<DegreeTable, TableError> {
    let damaged =
        |why: &str| TableError::new(format!("the plan is damaged ({why}); save it again"));
    let (version, rest) = bytes.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
    let version = u32::from_le_bytes(*version);
    if version != VERSION {
        return Err(TableError::new(format!(
            "the plan has format version {version}, and this program reads version {VERSION}; \
             save it again with this program"
        )));
    }
    let (checksum, body) = rest.split_first_chunk().ok_or_else(|| damaged("it is cut short"))?;
    if u32::from_le_bytes(*checksum) != crc32fast::hash(body) {
        return Err(damaged("its checksum does not match"));
    }
    let limited = config::standard().with_limit::<MAX_PLAN_BYTES>();
    let ((name, exponents), read): ((String, Exponents), _) =
        bincode::serde::decode_from_slice(body, limited).map_err(|e| damaged(&e.to_string()))?;
    if read != body.len() {
        return Err(damaged("it has trailing bytes"));
    }
    Ok(DegreeTable::new(exponents, None)?.labelled(&name))
}

/// The keys of `plan --json` that describe the table. The rest are derived, and ignored.
#[derive(Deserialize)]
struct Document {
    code: Option<String>,
    split: Option<[usize; 3]>,
    colluding: Option<usize>,
    exponents: Option<Exponents>,
}

fn from_json(bytes: &[u8]) -> Result<DegreeTable, TableError> {
    let text = text(bytes).filter(|text| text.trim_start().starts_with('{')).ok_or_else(|| {
        TableError::new(
            "this is neither a saved plan nor a JSON object in UTF-8 or UTF-16; make one with \
             `sgpd-master plan --save FILE` or `sgpd-master plan --json`",
        )
    })?;
    let invalid = |error| {
        TableError::new(format!(
            "the JSON is not a valid table: {error}; `sgpd-master plan --json` shows the form"
        ))
    };
    let document: Document = serde_json::from_str(&text).map_err(invalid)?;
    let exponents = match document.exponents {
        Some(exponents) => exponents,
        None if document.code.is_some() || document.split.is_some() => {
            return Err(invalid(serde::de::Error::missing_field("exponents")));
        }
        None => serde_json::from_str(&text).map_err(invalid)?,
    };
    let table = DegreeTable::new(exponents, None)?;
    let (split, masks) = (table.split(), table.colluding());
    if document.split.is_some_and(|stated| stated != [split.t(), split.s(), split.d()]) {
        return Err(TableError::new(format!(
            "`split` disagrees with the exponents, which have the split {split}; correct or remove it"
        )));
    }
    if let Some(stated) = document.colluding.filter(|&stated| stated != masks) {
        return Err(TableError::new(format!(
            "`colluding` is {stated}, but the exponents have {masks} masks a side; correct or \
             remove it"
        )));
    }
    Ok(table.labelled(document.code.as_deref().unwrap_or_default()))
}

/// Decodes by the byte-order mark, if there is one. Windows PowerShell redirects output as UTF-16.
fn text(bytes: &[u8]) -> Option<String> {
    let utf16 = |bytes: &[u8], unit: fn([u8; 2]) -> u16| {
        let (pairs, []) = bytes.as_chunks() else { return None };
        char::decode_utf16(pairs.iter().copied().map(unit)).collect::<Result<_, _>>().ok()
    };
    match bytes {
        [0xff, 0xfe, rest @ ..] => utf16(rest, u16::from_le_bytes),
        [0xfe, 0xff, rest @ ..] => utf16(rest, u16::from_be_bytes),
        [0xef, 0xbb, 0xbf, rest @ ..] | rest => String::from_utf8(rest.to_vec()).ok(),
    }
}
