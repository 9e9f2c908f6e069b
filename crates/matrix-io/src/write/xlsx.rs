//! Writes a result as a workbook of one sheet. Names are text cells, so none is run as a formula.

use std::io::{self, BufWriter, Write};

use flate2::{Compression, write::DeflateEncoder};
use rawzip::{CompressionMethod, ZipArchiveWriter};
use sgpd_matrix::{Dtype, Matrix};

use super::text::Names;
use crate::text::{
    address,
    sheet::{MAX_COLUMNS, MAX_ROWS},
};

const SCHEMAS: &str = "http://schemas.openxmlformats.org";
/// The most UTF-16 units in a cell.
const MAX_TEXT: usize = 32_767;

/// Refuses a result that no sheet can hold, before it is computed.
pub(super) fn check(dims: &[usize], dtype: Dtype) -> io::Result<()> {
    let [rows, cols] = [0, 1].map(|axis| dims.get(axis).copied().unwrap_or(1));
    if dims.len() > 2 {
        Err(refusal(format!("an array of {} dimensions; write it as .npy", dims.len())))
    } else if rows > MAX_ROWS as usize || cols > MAX_COLUMNS as usize {
        Err(refusal(format!(
            "more than {MAX_ROWS} rows or {MAX_COLUMNS} columns, names included; write the result \
             as .csv or .npy"
        )))
    } else if dtype == Dtype::Wide {
        Err(too_long())
    } else if ![Dtype::I64, Dtype::U64, Dtype::F32, Dtype::F64].contains(&dtype) {
        Err(refusal(format!("{dtype} entries; write the result as .npy")))
    } else {
        Ok(())
    }
}

fn refusal(what: String) -> io::Error {
    io::Error::new(io::ErrorKind::InvalidInput, format!("a sheet cannot hold {what}"))
}

fn too_long() -> io::Error {
    refusal("integers beyond 2^53 exactly; text output (.csv or .mtx) keeps them".into())
}

pub(super) fn write(out: &mut dyn Write, matrix: &Matrix, names: Names) -> io::Result<()> {
    let names = Names {
        rows: names.rows.filter(|names| names.len() == matrix.rows()),
        columns: names.columns.filter(|names| names.len() == matrix.cols()),
    };
    let rows = matrix.rows() + usize::from(names.columns.is_some());
    check(&[rows, matrix.cols() + usize::from(names.rows.is_some())], matrix.dtype())?;

    let kind = "application/vnd.openxmlformats";
    let link = |kind: &str, target: &str| {
        format!(
            r#"<Relationships xmlns="{SCHEMAS}/package/2006/relationships"><Relationship Id="rId1" Type="{SCHEMAS}/officeDocument/2006/relationships/{kind}" Target="{target}"/></Relationships>"#
        )
    };
    let types = format!(
        r#"<Types xmlns="{SCHEMAS}/package/2006/content-types"><Default Extension="rels" ContentType="{kind}-package.relationships+xml"/><Default Extension="xml" ContentType="application/xml"/><Override PartName="/xl/workbook.xml" ContentType="{kind}-officedocument.spreadsheetml.sheet.main+xml"/><Override PartName="/xl/worksheets/sheet1.xml" ContentType="{kind}-officedocument.spreadsheetml.worksheet+xml"/></Types>"#
    );
    let book = format!(
        r#"<workbook xmlns="{SCHEMAS}/spreadsheetml/2006/main" xmlns:r="{SCHEMAS}/officeDocument/2006/relationships"><sheets><sheet name="result" sheetId="1" r:id="rId1"/></sheets></workbook>"#
    );
    let parts = [
        ("[Content_Types].xml", Some(types)),
        ("_rels/.rels", Some(link("officeDocument", "xl/workbook.xml"))),
        ("xl/workbook.xml", Some(book)),
        ("xl/_rels/workbook.xml.rels", Some(link("worksheet", "worksheets/sheet1.xml"))),
        ("xl/worksheets/sheet1.xml", None),
    ];
    let mut archive = ZipArchiveWriter::new(out);
    for (name, fixed) in parts {
        let file = archive.new_file(name).compression_method(CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start().map_err(unpacked)?;
        let mut part = config.wrap(DeflateEncoder::new(&mut entry, Compression::fast()));
        let mut xml = BufWriter::new(&mut part);
        writeln!(xml, r#"<?xml version="1.0" encoding="UTF-8" standalone="yes"?>"#)?;
        match fixed {
            Some(text) => xml.write_all(text.as_bytes())?,
            None => sheet(&mut xml, matrix, &names)?,
        }
        xml.into_inner().map_err(io::IntoInnerError::into_error)?;
        let (packer, descriptor) = part.finish().map_err(unpacked)?;
        packer.finish()?;
        entry.finish(descriptor).map_err(unpacked)?;
    }
    archive.finish().map(drop).map_err(unpacked)
}

/// Keeps the kind of an I/O error, by which a closed pipe is told.
fn unpacked(error: rawzip::Error) -> io::Error {
    match error.kind() {
        rawzip::ErrorKind::IO(cause) => io::Error::new(cause.kind(), cause.to_string()),
        _ => io::Error::other(error),
    }
}

fn sheet(out: &mut impl Write, matrix: &Matrix, names: &Names) -> io::Result<()> {
    let (top, left) = (u32::from(names.columns.is_some()), u32::from(names.rows.is_some()));
    write!(out, r#"<worksheet xmlns="{SCHEMAS}/spreadsheetml/2006/main"><sheetData>"#)?;
    if let Some(columns) = &names.columns {
        write!(out, r#"<row r="1">"#)?;
        (left..).zip(columns).try_for_each(|(col, name)| text(out, &address(0, col), name))?;
        write!(out, "</row>")?;
    }
    let cols = matrix.cols();
    let (mut floats, mut integers) = (vec![0.0; cols], vec![0; cols]);
    for (row, index) in (top..).zip(0..matrix.rows()).filter(|_| cols > 0) {
        write!(out, r#"<row r="{}">"#, row + 1)?;
        if let Some(rows) = &names.rows {
            text(out, &address(row, 0), &rows[index])?;
        }
        let (line, is_float) =
            (matrix.window(index..index + 1, 0..cols), matrix.dtype().is_float());
        if is_float {
            line.copy_floats(&mut floats, cols);
        } else {
            line.copy_integers(&mut integers, cols);
        }
        for (col, (x, n)) in (left..).zip(floats.iter().zip(&integers)) {
            write!(out, r#"<c r="{}"><v>"#, address(row, col))?;
            if !x.is_finite() {
                return Err(refusal("an infinite entry; write the result as .npy".into()));
            } else if n.unsigned_abs() > 1 << 53 {
                return Err(too_long());
            } else if is_float {
                write!(out, "{}</v></c>", zmij::Buffer::new().format(*x))?;
            } else {
                write!(out, "{n}</v></c>")?;
            }
        }
        write!(out, "</row>")?;
    }
    write!(out, "</sheetData></worksheet>")
}

fn text(out: &mut impl Write, address: &str, name: &str) -> io::Result<()> {
    if name.encode_utf16().count() > MAX_TEXT {
        return Err(refusal(format!("a name of over {MAX_TEXT} characters; write it as .csv")));
    }
    write!(out, r#"<c r="{address}" t="inlineStr"><is><t xml:space="preserve">"#)?;
    for (at, c) in name.char_indices() {
        // Spreadsheets spell what XML forbids as "_x0001_", so such text needs escaping itself.
        let is_escape = name[at..].starts_with("_x") && name.as_bytes().get(at + 6) == Some(&b'_');
        match c {
            '&' | '<' | '>' | '\t' | '\n' | '\r' => write!(out, "&#{};", u32::from(c))?,
            '\0'..' ' | '\u{fffe}' | '\u{ffff}' => write!(out, "_x{:04X}_", u32::from(c))?,
            _ if is_escape => write!(out, "_x005F_")?,
            _ => write!(out, "{c}")?,
        }
    }
    write!(out, "</t></is></c>")
}
