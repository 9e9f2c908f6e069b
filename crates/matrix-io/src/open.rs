//! Finds a file and tells its format.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
};

use sgpd_kernel::with_standard_floats;

use crate::{
    Input, ReadOptions,
    binary::{npy, npz, tensors},
    contents::Contents,
    error::{Error, Result},
    text::{decode, market, table},
};

/// Opens a matrix: a file, a pipe, `-` for standard input, or `FILE:NAME` for one array of a
/// safetensors or .npz file. The contents decide the format.
pub fn open(spec: &Path, options: &ReadOptions) -> Result<Input, Error> {
    with_standard_floats(|| find(spec, options))
}

fn find(spec: &Path, options: &ReadOptions) -> Result<Input> {
    if spec.as_os_str() == "-" {
        return Contents::of_stream(io::stdin().lock(), options)
            .and_then(|contents| read(contents, spec, None, options))
            .map_err(|error| error.in_file("standard input"));
    }
    let (path, member) = split_member(spec);
    File::open(&path)
        .map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Error::bad("no such file; check the path"),
            _ => Error::bad(format!("cannot open it: {error}")),
        })
        .and_then(|file| Contents::of_file(file, options))
        .and_then(|contents| read(contents, &path, member, options))
        .map_err(|error| error.in_file(path.display()))
}

/// Splits `FILE:NAME` after the longest `FILE` that exists. Both parts may hold colons.
fn split_member(spec: &Path) -> (PathBuf, Option<&str>) {
    let split = spec.to_str().filter(|_| !spec.exists()).and_then(|text| {
        let mut colons = text.rmatch_indices(':').map(|(at, _)| at);
        let at = colons.find(|&at| Path::new(&text[..at]).metadata().is_ok_and(|m| !m.is_dir()))?;
        Some((PathBuf::from(&text[..at]), Some(&text[at + 1..]).filter(|name| !name.is_empty())))
    });
    split.unwrap_or_else(|| (spec.to_owned(), None))
}

fn read(
    mut contents: Contents,
    path: &Path,
    member: Option<&str>,
    options: &ReadOptions,
) -> Result<Input> {
    let mut head = contents.part(0, 16)?;
    // A safetensors file starts with a length, which can spell any short signature.
    let gzip = head.starts_with(b"\x1f\x8b\x08") && !tensors::recognises(&head, contents.len());
    if gzip {
        contents = contents.gunzip(options)?;
        head = contents.part(0, 16)?;
    }
    let mut input = if head.is_empty() {
        return Err(Error::bad("it is empty; check the step that wrote it"));
    } else if tensors::recognises(&head, contents.len()) {
        tensors::read(contents, member, options)?
    } else if head.starts_with(b"PK\x03\x04") || head.starts_with(b"PK\x05\x06") {
        npz::read(&contents, member, options)?
    } else if member.is_some() {
        return Err(Error::bad("only .npz and safetensors files hold named arrays; drop the name"));
    } else if head.starts_with(npy::MAGIC) {
        npy::read(contents, options)?
    } else if let Some(format) = foreign_format(&head) {
        return Err(Error::bad(format!("{format} is not supported; save it as .npy or CSV")));
    } else {
        read_text(contents, &extension(path).0, gzip, options)?
    };
    if gzip {
        input.note("gzip");
    }
    Ok(input)
}

fn read_text(contents: Contents, kind: &str, gzip: bool, options: &ReadOptions) -> Result<Input> {
    let (text, encoding) = decode(contents.into_bytes(options)?).map_err(|error| match kind {
        "npy" | "npz" | "safetensors" => Error::damaged(format!("it has no valid .{kind} header")),
        _ => error,
    })?;
    let mut input = if market::recognises(&text) {
        market::read(&text, options)?
    } else if text.starts_with("version https://git-lfs") {
        return Err(Error::bad("it is a Git LFS pointer; fetch the file with `git lfs pull`"));
    } else if matches!(kind, "mtx" | "mm") {
        // Read as a table, a list of coordinates would pass for a matrix of three columns.
        return Err(Error::bad(
            "it has no Matrix Market banner; add a first line such as \
             \"%%MatrixMarket matrix coordinate real general\", or rename a plain table to .txt",
        ));
    } else {
        table::read(&text, gzip, options)?
    };
    if let Some(encoding) = encoding {
        input.note(encoding);
    }
    Ok(input)
}

/// The extension in lower case, and whether `.gz` follows it.
pub(crate) fn extension(path: &Path) -> (String, bool) {
    let of = |path: &Path| path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    match of(path) {
        last if last == "gz" => (of(&path.with_extension("")), true),
        last => (last, false),
    }
}

fn foreign_format(head: &[u8]) -> Option<&'static str> {
    const SIGNATURES: [(&[u8], &str); 11] = [
        (b"\x89HDF", "HDF5"),
        (b"MATLAB 5.0 MAT", "a MATLAB .mat file"),
        (b"MATLAB 7.3 MAT", "a MATLAB .mat file"),
        (b"PAR1\x15", "Parquet"),
        (b"ARROW1\0", "Arrow"),
        (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
        (b"\x80\x04\x95", "a Python pickle"),
        (b"\x80\x05\x95", "a Python pickle"),
        (b"\x28\xb5\x2f\xfd", "zstd compression"),
        (b"\xfd7zXZ", "xz compression"),
        (b"BZh91AY&SY", "bzip2 compression"),
    ];
    SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)).map(|&(_, name)| name)
}
