//! Workbooks and zipped tables.

use sgpd_matrix::{Complex, Dtype, Sink};
use sgpd_matrix_io::Output;

use super::*;

const NAMED: &str = "1.125 2.0; -3.0 4.0 | x,y & z @ tea,café";

pub fn ods_content(rows: &str) -> String {
    format!(
        "<office:spreadsheet><table:table table:name=\"s\">{rows}</table:table></office:spreadsheet>"
    )
}

pub fn ods_row(repeats: u64, cells: &str) -> String {
    format!("<table:table-row table:number-rows-repeated=\"{repeats}\">{cells}</table:table-row>")
}

pub fn ods_number(repeats: u64, value: f64) -> String {
    format!(
        "<table:table-cell table:number-columns-repeated=\"{repeats}\" \
         office:value-type=\"float\" office:value=\"{value}\"/>"
    )
}

fn ods(rows: &str) -> Result<Input, Error> {
    let bytes = zip(&[("content.xml", ods_content(rows).as_bytes())]);
    read_as("a", bytes, &defaults().max_memory(Some(1 << 20)))
}

#[test]
fn sheets_are_read_by_the_rules_of_tables() {
    let dated = "1.125 2.0; -3.0 4.0 | x,y & z @ 2024-01-31,2024-02-29";
    for (spec, expected) in [
        ("pandas.xlsx:named", NAMED),
        ("pandas.ods:Named", NAMED),
        ("xlwt.xls:named", NAMED),
        ("pandas.csv.zip", NAMED),
        ("pandas.xlsx:dated", dated),
        ("pandas.ods:dated", dated),
        ("openpyxl.xlsx:titled", "1 2; 3 1 | a,b"),
        ("openpyxl.xlsx:typed", "1.125 1.5; 2.0 0.25 | a,b"),
        ("openpyxl.xlsx:corner", "7"),
        ("formulas.xlsx:saved", "3 6"),
    ] {
        assert_eq!(outcome(fixture(spec, &defaults())), expected, "{spec}");
    }
    let chosen = fixture("openpyxl.xlsx:labels", &defaults().drop_columns(["label"]));
    assert_eq!(outcome(chosen), "1 2; 3 4 | x,y");
    let titled = fixture("openpyxl.xlsx:titled", &defaults()).unwrap();
    assert!(titled.description().contains("entries from cell B4, header on row 3"));
    for (spec, part) in [("openpyxl.xlsx:gap", "row 3 was"), ("formulas.xlsx:zeros", "value 0")] {
        assert!(fixture(spec, &defaults()).unwrap().notices().concat().contains(part), "{spec}");
    }
}

#[test]
fn what_a_sheet_cannot_give_is_refused_with_its_address() {
    for (spec, part) in [
        ("pandas.xlsx", "2 filled sheets; choose one as FILE:SHEET from \"named\", \"dated\""),
        ("pandas.ods", "2 filled sheets"),
        ("xlwt.xls", "3 filled sheets"),
        ("pandas.ods:other", "no sheet named \"other\""),
        ("pandas.xlsx:blank", "it is empty"),
        ("openpyxl.xlsx:error", "cell B3: \"#DIV/0!\" is a spreadsheet error"),
        ("openpyxl.xlsx:date", "cell B3: this is a date"),
        ("openpyxl.xlsx:merged", "cells B2:B3: they are merged"),
        ("xlwt.xls:merged", "cells B1:C1: they are merged"),
        ("openpyxl.xlsx:unsaved", "cell B2: this formula was saved without"),
        ("xlwt.xls:unsaved", "cell B1: this formula was saved without"),
        ("openpyxl.xlsx:labels", "--drop-columns-a label"),
        ("openpyxl.xlsx:far", "A1:XFD1048576"),
    ] {
        assert_refusal(fixture(spec, &defaults()), part);
    }
}

#[test]
fn repeated_rows_are_expanded_only_within_the_limits() {
    let blank = ods_row(1_048_000, "<table:table-cell table:number-columns-repeated=\"16384\"/>");
    assert_eq!(outcome(ods(&(ods_row(2, &ods_number(2, 0.5)) + &blank))), "0.5 0.5; 0.5 0.5");
    assert_refusal(ods(&ods_row(1 << 20, &ods_number(1 << 14, 1.0))), "--max-expansion");
    assert_refusal(ods(&ods_row(1000, &ods_number(1000, 1.0))), "--max-memory");
    assert_refusal(ods(&ods_row(1 << 40, &ods_number(1, 1.0))), "beyond XFD1048576");
    let with = |attribute| ods_row(1, &ods_number(1, 1.0).replace("office:value-type", attribute));
    assert_refusal(ods(&with("table:number-columns-spanned=\"2\" office:value-type")), "A1:B1");
    assert_refusal(ods(&with("calcext:value-type=\"error\" office:value-type")), "cell A1");
}

#[test]
fn archives_hold_one_table_and_no_bomb() {
    let junk: &[u8] = b"\0\x05\x16\x07";
    let one = zip(&[("d/a.csv", b"1,2\n"), ("__MACOSX/d/._a.csv", junk)]);
    assert_eq!(outcome(read(&one)), "1 2");
    assert_refusal(read(zip(&[("inner.zip", &one)])), "inside an archive");
    let two = zip(&[("a.csv", b"1"), ("b.csv", b"2")]);
    assert_refusal(read(&two), "from \"a.csv\", \"b.csv\"");
    assert_eq!(outcome(read_as("z:b.csv", &two, &defaults())), "2");
    for name in ["a.csv", "xl/workbook.xml", "content.xml"] {
        let mut bomb = zip(&[(name, &[b' '; 100_000])]);
        assert_refusal(read_as("a", &bomb, &defaults().max_expansion(50_000)), "--max-expansion");
        assert_refusal(read_as("a", &bomb, &defaults().max_memory(Some(50_000))), "--max-memory");
        // The directory now claims 100 bytes.
        let entry = bomb.windows(4).rposition(|bytes| bytes == b"PK\x01\x02").unwrap();
        bomb[entry + 24..entry + 28].copy_from_slice(&100u32.to_le_bytes());
        assert_refusal(read(&bomb), "zip archive is not valid");
    }
    let tight = defaults().max_memory(Some(20_000));
    assert_refusal(fixture("xlwt.xls:named", &tight), "--max-memory");
}

fn written(name: &str, matrix: &Matrix, names: [&[&str]; 2]) -> Result<Input, String> {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join(name);
    let mut output = Output::create(Some(&path)).unwrap();
    let [rows, columns] = names.map(|names| Some(names.iter().map(|&name| name.into()).collect()));
    output.names(rows, columns);
    let (rows, cols) = (matrix.rows(), matrix.cols());
    output.begin(rows, cols, &[rows, cols], matrix.dtype()).map_err(|e| e.to_string())?;
    output.write(0, 0, matrix).unwrap();
    output.commit().map_err(|error| error.to_string())?;
    Ok(open(&path, &defaults()).unwrap())
}

#[test]
fn workbooks_and_tensors_are_written_and_read_back() {
    let floats = Matrix::new(2, 2, vec![0.1 + 0.2, 1.125, -1e300, 5e-324]).unwrap();
    let names: [&[&str]; 2] = [&["=1+1", "007"], &["<a&b>", "_x0041_"]];
    let book = written("c.xlsx", &floats, names).unwrap();
    assert_eq!(whole(&book).to_vec::<f64>(), floats.to_vec());
    assert_eq!(book.row_names().unwrap(), names[0]);
    assert_eq!(book.column_names().unwrap(), names[1]);

    let singles = Matrix::new(1, 3, vec![0.1f32, 2.0, 3.0]).unwrap();
    let long = Matrix::new(2, 1, vec![(1i64 << 53) + 1, -1]).unwrap();
    for matrix in [&floats.transposed(), &singles, &long] {
        let tensor = whole(&written("c.safetensors", matrix, names).unwrap());
        assert_eq!((tensor.dtype(), spelled(&tensor)), (matrix.dtype(), spelled(matrix)));
    }
    assert!(written("c.xlsx", &long, names).unwrap_err().contains("beyond 2^53"));
    let complex = Matrix::new(1, 1, vec![Complex::new(1f32, -2.0)]).unwrap();
    let tensor = whole(&written("c.safetensors", &complex, names).unwrap());
    assert_eq!(tensor.to_vec::<Complex<f32>>(), complex.to_vec());
    assert!(written("c.xlsx", &complex, names).unwrap_err().contains("complex64"));

    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("stack.safetensors");
    let mut output = Output::create(Some(&path)).unwrap();
    output.begin(2, 2, &[2, 1, 2], Dtype::F64).unwrap();
    output.write(0, 0, &floats).unwrap();
    output.commit().unwrap();
    assert_eq!(open(&path, &defaults()).unwrap().source().stack_dims(), Some(&[2, 1, 2][..]));
    let mut output = Output::create(Some(&folder.path().join("c.xlsx"))).unwrap();
    assert!(output.begin(2, 2, &[2, 1, 2], Dtype::F64).is_err());
    let error = output.begin(2, 20_000, &[2, 20_000], Dtype::F64).unwrap_err();
    assert!(error.to_string().contains("16384 columns"));
}

#[test]
fn a_heading_may_start_with_a_hash_and_durations_as_names_are_noticed() {
    let text = |text: &str| {
        format!(
            "<table:table-cell office:value-type=\"string\"><text:p>{text}</text:p></table:table-cell>"
        )
    };
    let header = ods_row(1, &(text("# sold") + &text("price")));
    let rows = ods_row(1, &text("# a remark")) + &header + &ods_row(1, &ods_number(2, 7.0));
    assert_eq!(outcome(ods(&rows)), "7 7 | # sold,price");
    let time = "<table:table-cell office:value-type=\"time\" office:time-value=\"PT30H00M00S\"/>";
    let input = ods(&(header + &ods_row(2, &(time.to_owned() + &ods_number(1, 2.0))))).unwrap();
    assert!(input.notices().concat().contains("column A was taken for row names"));
}
