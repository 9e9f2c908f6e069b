//! Reads and writes files through the public interface.

mod advice;
mod amounts;
mod binary;
mod books;
mod doubts;
mod float_mode;
mod limits;
mod market;
mod matlab;
mod mutations;
mod output;
mod rows;
mod sparse;
mod tables;

use std::{
    fs,
    io::Write,
    path::{Path, PathBuf},
};

use flate2::{Compression, write::GzEncoder};
use sgpd_matrix::{Matrix, WideInt};
use sgpd_matrix_io::{Error, Input, ReadOptions, open};

fn defaults() -> ReadOptions {
    ReadOptions::default().flag_suffix("-a")
}

/// Opens `bytes` as a file. `spec` is its name, with `:NAME` after it if one is wanted.
fn read_as(spec: &str, bytes: impl AsRef<[u8]>, options: &ReadOptions) -> Result<Input, Error> {
    let folder = tempfile::tempdir().unwrap();
    fs::write(folder.path().join(spec.split(':').next().unwrap()), bytes).unwrap();
    open(&folder.path().join(spec), options)
}

fn read(bytes: impl AsRef<[u8]>) -> Result<Input, Error> {
    read_as("input", bytes, &defaults())
}

/// Opens a file of `tests/fixtures`, which `make.py` there writes.
fn fixture(spec: &str, options: &ReadOptions) -> Result<Input, Error> {
    open(&fixture_path(spec), options)
}

fn fixture_path(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

fn whole(input: &Input) -> Matrix {
    let (rows, cols) = input.source().shape();
    input.source().read(0..rows, 0..cols).unwrap()
}

/// The entries as `1 2; 3 4`. Floats show a point.
fn spelled(matrix: &Matrix) -> String {
    let (len, cols) = (matrix.rows() * matrix.cols(), matrix.cols());
    let cells: Vec<String> = if matrix.dtype().is_float() {
        let mut floats = vec![0.0; len];
        matrix.copy_floats(&mut floats, cols);
        floats.iter().map(|x| format!("{x:?}")).collect()
    } else if let Some(long) = matrix.to_vec::<WideInt>() {
        long.iter().map(WideInt::to_string).collect()
    } else {
        let mut integers = vec![0; len];
        matrix.copy_integers(&mut integers, cols);
        integers.iter().map(i128::to_string).collect()
    };
    cells.chunks(cols.max(1)).map(|row| row.join(" ")).collect::<Vec<_>>().join("; ")
}

/// The entries, then `|` and the column names, then `@` and the row names; or the refusal.
fn outcome(result: Result<Input, Error>) -> String {
    let input = match result {
        Ok(input) => input,
        Err(error) if error.is_bad_input() => return format!("refused: {error}"),
        Err(error) => panic!("not reported as bad input: {error}"),
    };
    let names = |mark, names: Option<&[String]>| {
        names.map(|names| format!(" {mark} {}", names.join(","))).unwrap_or_default()
    };
    spelled(&whole(&input)) + &names('|', input.column_names()) + &names('@', input.row_names())
}

#[track_caller]
fn assert_read(cases: &[(&str, &str)]) {
    let wrong = cases.iter().map(|(text, expected)| (text, expected, outcome(read(text))));
    let wrong: Vec<_> = wrong.filter(|(_, expected, found)| *expected != found).collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[track_caller]
fn assert_refused(cases: &[(&str, &str)]) {
    let wrong = cases.iter().map(|(text, part)| (text, part, outcome(read(text))));
    let wrong: Vec<_> = wrong
        .filter(|(_, part, found)| !(found.starts_with("refused") && found.contains(**part)))
        .collect();
    assert!(wrong.is_empty(), "{wrong:#?}");
}

#[track_caller]
fn assert_refusal(result: Result<Input, Error>, part: &str) {
    let found = outcome(result);
    assert!(found.starts_with("refused") && found.contains(part), "{found}");
}

fn gzip(bytes: impl AsRef<[u8]>) -> Vec<u8> {
    let mut packer = GzEncoder::new(Vec::new(), Compression::fast());
    packer.write_all(bytes.as_ref()).unwrap();
    packer.finish().unwrap()
}

fn npy_with_header(version: u8, header: &str, data: &[u8]) -> Vec<u8> {
    let len = (header.len() as u32).to_le_bytes();
    let len = &len[..if version == 1 { 2 } else { 4 }];
    [b"\x93NUMPY", &[version, 0][..], len, header.as_bytes(), data].concat()
}

fn npy(descr: &str, order: &str, shape: &str, data: &[u8]) -> Vec<u8> {
    let header = format!("{{'descr': '{descr}', 'fortran_order': {order}, 'shape': {shape}, }}\n");
    npy_with_header(1, &header, data)
}

fn safetensors(header: &str, data: &[u8]) -> Vec<u8> {
    [&(header.len() as u64).to_le_bytes(), header.as_bytes(), data].concat()
}

/// A zip archive of deflated members.
fn zip(members: &[(&str, &[u8])]) -> Vec<u8> {
    let mut bytes = Vec::new();
    let mut archive = rawzip::ZipArchiveWriter::new(&mut bytes);
    for (name, data) in members {
        let file = archive.new_file(*name).compression_method(rawzip::CompressionMethod::DEFLATE);
        let (mut entry, config) = file.start().unwrap();
        let packer = flate2::write::DeflateEncoder::new(&mut entry, Compression::fast());
        let mut writer = config.wrap(packer);
        writer.write_all(data).unwrap();
        let (packer, descriptor) = writer.finish().unwrap();
        packer.finish().unwrap();
        entry.finish(descriptor).unwrap();
    }
    archive.finish().unwrap();
    bytes
}
