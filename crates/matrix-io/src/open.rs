//! Finds a file and tells its format.

use std::{
    fs::File,
    io,
    path::{Path, PathBuf},
};

use sgpd_kernel::with_standard_floats;

use crate::{
    Input, ReadOptions,
    binary::{mat, npy, npz, tensors, zip::Archive},
    book,
    contents::Contents,
    error::{Error, Result, quoted},
    text::{decode, market, table},
};

/// Opens a matrix: a file, a pipe, `-` for standard input, or `FILE:NAME` for one array, variable,
/// sheet or member of a file that holds several. The contents decide the format.
pub fn open(spec: &Path, options: &ReadOptions) -> Result<Input, Error> {
    with_standard_floats(|| find(spec, options))
}

fn find(spec: &Path, options: &ReadOptions) -> Result<Input> {
    if spec.as_os_str() == "-" {
        return Contents::of_stream(io::stdin().lock(), options)
            .and_then(|contents| read_chosen(contents, spec, None, options))
            .map_err(|error| error.without_path("save it to a file").in_file("standard input"));
    }
    let (path, member) = split_member(spec);
    File::open(&path)
        .map_err(|error| match error.kind() {
            io::ErrorKind::NotFound => Error::bad("no such file; check the path"),
            _ => Error::bad(format!("cannot open it: {error}; check the path and its permissions")),
        })
        .and_then(|file| Contents::of_file(file, options))
        .and_then(|contents| read_chosen(contents, &path, member, options))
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

/// Reads a file, and sees that a choice of columns is not passed over in silence.
fn read_chosen(
    contents: Contents,
    path: &Path,
    member: Option<&str>,
    options: &ReadOptions,
) -> Result<Input> {
    let mut input = read(contents, path, member, false, options)?;
    if options.selects() && !input.selected {
        let flag = if options.columns.is_empty() { "drop-columns" } else { "columns" };
        if !options.shared_columns {
            let flag = options.flag(flag);
            return Err(Error::bad(format!(
                "{flag} is for text tables and workbooks; leave it out"
            )));
        }
        input.notices.push(format!(
            "all columns were read, as it is no table with those that --{flag} names"
        ));
    }
    Ok(input)
}

/// `zipped` tells that the contents came out of a zip archive.
fn read(
    mut contents: Contents,
    path: &Path,
    member: Option<&str>,
    zipped: bool,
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
        read_zip(contents, member, zipped, options)?
    } else if head.starts_with(b"\xd0\xcf\x11\xe0") {
        book::read_xls(&contents.into_bytes(options)?, member, options)?
    } else if mat::recognises(&head) {
        mat::read(contents, member, options)?
    } else if head.starts_with(b"Octave-1-")
        // Version 4 has no signature, and starts with small integers.
        || (extension(path).0 == "mat" && (member.is_some() || head.get(12..15) == Some(&[0; 3])))
    {
        return Err(old_matlab());
    } else if member.is_some() {
        return Err(Error::bad("this format holds no named arrays or sheets; drop the name"));
    } else if head.starts_with(npy::MAGIC) {
        npy::read(contents, options)?
    } else if let Some(format) = foreign_format(&head) {
        let is_packed = format.ends_with("compression");
        let remedy = if is_packed { "decompress it first" } else { "save it as .npy or CSV" };
        return Err(Error::bad(format!("{format} is not supported; {remedy}")));
    } else {
        read_text(contents, &extension(path).0, gzip || zipped, options)?
    };
    if gzip {
        input.note("gzip");
    }
    Ok(input)
}

fn old_matlab() -> Error {
    Error::bad(format!("it is no MATLAB file of version 6 or 7; {}", mat::SAVE_AGAIN))
}

/// A workbook, NumPy's arrays, or one file of any other format.
fn read_zip(
    contents: Contents,
    name: Option<&str>,
    zipped: bool,
    options: &ReadOptions,
) -> Result<Input> {
    let archive = Archive::open(&contents)?;
    let members = &archive.members;
    let has = |end: &str| members.iter().any(|member| member.name.ends_with(end));
    if has("xl/workbook.bin") {
        return Err(Error::bad("an .xlsb workbook is not supported; save it as .xlsx"));
    } else if !has("xl/workbook.xml")
        && (has("word/document.xml") || has("ppt/presentation.xml"))
        && has("[Content_Types].xml")
    {
        return Err(book::other_document());
    } else if has("xl/workbook.xml") || has("[Content_Types].xml") {
        let held = members.iter().fold(contents.len(), |sum, member| {
            sum.saturating_add(member.len.saturating_mul(book::weight(&member.name)))
        });
        options.check_expansion(held)?;
        options.check_memory(held)?;
        archive.verify(options)?;
        return book::read_xlsx(&contents.into_bytes(options)?, held, name, options);
    } else if let Some(content) = archive.find("content.xml") {
        let content = archive.unpack(content, options)?;
        // The manifest also tells of macros with a password, beside sheets without one.
        if str::from_utf8(&content).is_err() && has_encrypted_parts(&archive, options) {
            return Err(book::locked());
        }
        return book::read_ods(&content, name, options);
    } else if has("encrypted-package") && has_encrypted_parts(&archive, options) {
        return Err(book::locked());
    }
    let names_other = name.is_some_and(|n| !n.ends_with(".npy") && archive.find(n).is_some());
    if has(".npy") && !names_other {
        return npz::read(&contents, name, options);
    } else if has("data.pkl") {
        return Err(Error::bad("a PyTorch file is not supported; save it as safetensors or .npy"));
    } else if zipped {
        return Err(Error::bad("it is an archive inside an archive; unpack it first"));
    }
    let member = archive.choose(name)?;
    let label = format!("{} of a zip archive", quoted(&member.name, 200));
    let bytes = Contents::Memory(archive.unpack(member, options)?);
    let mut input = read(bytes, Path::new(&member.name), None, true, options)
        .map_err(|error| error.without_path("unpack the archive").at(&label))?;
    input.note(label);
    Ok(input)
}

/// Whether an OpenDocument file's manifest says so.
fn has_encrypted_parts(archive: &Archive, options: &ReadOptions) -> bool {
    let manifest = archive.find("META-INF/manifest.xml");
    let manifest = manifest.and_then(|member| archive.unpack(member, options).ok());
    manifest.is_some_and(|xml| memchr::memmem::find(&xml, b":encryption-data").is_some())
}

fn read_text(contents: Contents, kind: &str, gzip: bool, options: &ReadOptions) -> Result<Input> {
    let (text, encoding) = decode(contents.into_bytes(options)?).map_err(|error| match kind {
        "npy" | "npz" | "safetensors" => Error::damaged(format!("it has no valid .{kind} header")),
        "xlsx" | "xls" | "ods" => Error::damaged("it is no workbook"),
        "mat" => old_matlab(),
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
    const SIGNATURES: [(&[u8], &str); 8] = [
        (b"\x89HDF", "HDF5"),
        (b"PAR1\x15", "Parquet"),
        (b"ARROW1\0", "Arrow"),
        (b"\x80\x04\x95", "a Python pickle"),
        (b"\x80\x05\x95", "a Python pickle"),
        (b"\x28\xb5\x2f\xfd", "zstd compression"),
        (b"\xfd7zXZ", "xz compression"),
        (b"BZh91AY&SY", "bzip2 compression"),
    ];
    SIGNATURES.iter().find(|(signature, _)| head.starts_with(signature)).map(|&(_, name)| name)
}
