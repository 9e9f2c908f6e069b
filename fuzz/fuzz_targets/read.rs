//! Any bytes are read or refused as bad input, and what is read survives being written as text.
//!
//! The last byte of an input picks the options; a line feed picks the defaults.

#![no_main]

use std::{fs, io::Write, path::Path, sync::LazyLock};

use libfuzzer_sys::fuzz_target;
use sgpd_matrix::{Dtype, Matrix, Sink};
use sgpd_matrix_io::{Decimal, Delimiter, Input, Output, ReadOptions, open};
use tempfile::TempDir;

static FOLDER: LazyLock<TempDir> = LazyLock::new(|| tempfile::tempdir().unwrap());

fuzz_target!(|data: &[u8]| {
    let Some((&last, bytes)) = data.split_last() else { return };
    let choice = usize::from(last ^ b'\n');
    let flags = [None, Some(true), Some(false)];
    let options = ReadOptions::default()
        .header(flags[choice % 3])
        .row_names(flags[choice / 3 % 3])
        .decimal([None, Some(Decimal::Point), Some(Decimal::Comma)][choice / 9 % 3])
        .delimiter([None, Some(Delimiter::Comma), Some(Delimiter::Space)][choice / 27 % 3])
        .max_memory((choice >= 128).then_some(1 << 16))
        .max_expansion(1 << 14);
    let path = FOLDER.path().join("input");
    // No mutation would get past an archive's checksum, so XML is packed here, as a spreadsheet.
    let packed = bytes.starts_with(b"<").then(|| spreadsheet(bytes));
    fs::write(&path, packed.as_deref().unwrap_or(bytes)).unwrap();
    let options = if choice >= 224 { options.drop_columns(["2"]) } else { options };
    match open(&path, &options) {
        Ok(input) => {
            assert!(!input.description().contains(char::is_control));
            assert!(!input.notices().concat().contains(char::is_control));
            round_trip(&input, &FOLDER.path().join(["c.csv", "c.tsv", "c.txt"][bytes.len() % 3]));
        }
        Err(error) => {
            assert!(error.is_bad_input(), "{error}");
            assert!(!error.to_string().contains(char::is_control));
        }
    }
});

fn spreadsheet(content: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    let (mut entry, config) = archive.new_file("content.xml").start().unwrap();
    let mut writer = config.wrap(&mut entry);
    writer.write_all(content).unwrap();
    let (_, descriptor) = writer.finish().unwrap();
    entry.finish(descriptor).unwrap();
    archive.finish().unwrap();
    bytes
}

fn whole(input: &Input) -> Matrix {
    let (rows, cols) = input.source().shape();
    input.source().read(0..rows, 0..cols).unwrap()
}

fn round_trip(input: &Input, path: &Path) {
    let matrix = whole(input);
    let (rows, cols) = (matrix.rows(), matrix.cols());
    let floats = matrix.to_vec::<f64>();
    let is_finite = floats.as_ref().is_some_and(|all| all.iter().all(|x| x.is_finite()));
    if rows == 0 || cols == 0 || !(is_finite || matrix.dtype() == Dtype::I64) {
        return;
    }
    let mut output = Output::create(Some(path)).unwrap();
    output.names(input.row_names().map(<[_]>::to_vec), input.column_names().map(<[_]>::to_vec));
    output.begin(rows, cols, &[rows, cols], matrix.dtype()).unwrap();
    output.write(0, 0, &matrix).unwrap();
    output.commit().unwrap();

    // Names full of control characters make a file that is rightly taken for binary.
    if fs::read(path).unwrap().iter().any(|byte| matches!(byte, 0..=8 | 14..=31)) {
        return;
    }
    let again = open(path, &ReadOptions::default()).unwrap();
    assert_eq!(whole(&again).to_vec::<f64>(), floats);
    assert_eq!(whole(&again).to_vec::<i64>(), matrix.to_vec());
    assert_eq!(again.row_names(), input.row_names());
    assert_eq!(again.column_names(), input.column_names());
}
