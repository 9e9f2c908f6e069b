//! Writes a result.

mod npy;
mod replace;
mod target;
mod tensors;
mod text;
mod xlsx;

use std::{
    fmt,
    io::{self, Write},
    path::Path,
};

use flate2::{Compression, write::GzEncoder};
use sgpd_matrix::{Assembly, Dtype, Matrix, Sink};

use self::{npy::NpyWriter, target::Target, text::Names};
use crate::{
    Delimiter,
    error::{Error, Result},
    input::spell,
    open::extension,
};

/// A result on its way to a file or to standard output.
///
/// Fill it through [`Sink`], then [`commit`](Self::commit) it. If it is dropped first, no file
/// appears and an existing one is untouched.
pub struct Output {
    label: String,
    target: Target,
    body: Body,
    names: Names,
}

enum Body {
    Npy(NpyWriter),
    Text { assembly: Assembly, format: Format, gzip: bool, is_row: bool },
}

#[derive(Clone, Copy)]
enum Format {
    Table(Delimiter),
    Market,
    Workbook,
    Tensors,
}

impl Output {
    /// Prepares `path`, whose extension gives the format. `None` and `-` mean CSV on standard
    /// output. A path that cannot be written is refused here.
    pub fn create(path: Option<&Path>) -> Result<Self, Error> {
        let path = path.unwrap_or(Path::new("-"));
        let label = label(path);
        let prepared = Target::open(path).and_then(|target| {
            let body = Body::for_path(path, &target)?;
            Ok((target, body))
        });
        let (target, body) = prepared.map_err(|error| error.in_file(&label))?;
        Ok(Self { label, target, body, names: Names::default() })
    }

    /// Sets the names that a table carries. A list of the wrong length is left out.
    pub fn names(&mut self, rows: Option<Vec<String>>, columns: Option<Vec<String>>) {
        self.names = Names { rows, columns };
    }

    /// Finishes the file and puts it in place. A reader that closed its pipe early is no error.
    pub fn commit(self) -> Result<(), Error> {
        let Self { label, target, body, mut names } = self;
        let dims = match &body {
            Body::Text { assembly, .. } => assembly.dims().to_vec(),
            Body::Npy(_) => Vec::new(),
        };
        let written = match body {
            Body::Npy(writer) => writer.finish(target),
            Body::Text { assembly, format, gzip, is_row } => assembly.finish().and_then(|matrix| {
                if is_row {
                    names = Names { rows: names.columns, columns: names.rows };
                }
                let write = |out: &mut dyn Write| match format {
                    Format::Table(delimiter) => text::table(out, &matrix, names, delimiter),
                    Format::Market => text::market(out, &matrix),
                    Format::Workbook => xlsx::write(out, &matrix, names),
                    Format::Tensors => tensors::write(out, &matrix, &dims),
                };
                target.commit(|out| {
                    if !gzip {
                        return write(out);
                    }
                    let mut packer = GzEncoder::new(out, Compression::fast());
                    write(&mut packer)?;
                    packer.try_finish()
                })
            }),
        };
        written.map_err(|error| unwritable(&error, &label))
    }
}

impl Format {
    /// Refuses a result that the format cannot hold, before it is computed.
    fn check(self, dims: &[usize], dtype: Dtype) -> io::Result<()> {
        match self {
            Self::Workbook => xlsx::check(dims, dtype),
            Self::Tensors => tensors::type_name(dtype, dims).map(drop),
            Self::Table(_) | Self::Market => Ok(()),
        }
    }
}

impl Body {
    fn for_path(path: &Path, target: &Target) -> Result<Self> {
        let (kind, gzip) = extension(path);
        let format = match kind.as_str() {
            "npy" if !gzip => {
                let file = target.scratch().map_err(|error| {
                    Error::system(format!(
                        "cannot make a temporary file: {error}; set TMPDIR to a folder that can \
                         be written, or write to a regular file"
                    ))
                })?;
                return Ok(Self::Npy(NpyWriter::new(file)));
            }
            "xlsx" if !gzip => Format::Workbook,
            "safetensors" if !gzip => Format::Tensors,
            "mtx" => Format::Market,
            "csv" => Format::Table(Delimiter::Comma),
            "tsv" => Format::Table(Delimiter::Tab),
            "txt" => Format::Table(Delimiter::Space),
            "" if target.is_stream() => Format::Table(Delimiter::Comma),
            _ => {
                return Err(Error::bad(
                    "the extension names no output format; use .npy, .safetensors, .xlsx, .mtx, \
                     .csv, .tsv or .txt (.gz may follow the last four)",
                ));
            }
        };
        Ok(Self::Text { assembly: Assembly::default(), format, gzip, is_row: false })
    }
}

impl Sink for Output {
    fn begin(&mut self, rows: usize, cols: usize, dims: &[usize], dtype: Dtype) -> io::Result<()> {
        match &mut self.body {
            Body::Npy(writer) => writer.begin(rows, cols, dims, dtype),
            Body::Text { format: Format::Table(_) | Format::Market, .. } if dims.len() > 2 => {
                let dims = spell(dims);
                let message =
                    format!("text cannot hold a result of {dims}; write a .npy file with --output");
                Err(io::Error::new(io::ErrorKind::InvalidInput, message))
            }
            Body::Text { assembly, is_row, format, .. } => {
                // A vector is written as a column, so the names of a row turn with it.
                *is_row = dims.len() == 1 && rows == 1 && cols != 1;
                format.check(dims, dtype).and_then(|()| assembly.begin(rows, cols, dims, dtype))
            }
        }
        .map_err(|error| labelled(&error, &self.label))
    }

    fn write(&mut self, row: usize, col: usize, piece: &Matrix) -> io::Result<()> {
        match &mut self.body {
            Body::Npy(writer) => writer.write(row, col, piece),
            Body::Text { assembly, .. } => assembly.write(row, col, piece),
        }
        .map_err(|error| labelled(&error, &self.label))
    }

    fn is_resident(&self) -> bool {
        matches!(self.body, Body::Text { .. })
    }
}

impl fmt::Debug for Output {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Output({})", self.label)
    }
}

/// Writes `bytes` to `path` as [`Output`] does: a reader sees the old file or the new one,
/// unless the file is a mount point or its folder is read-only, when it is written in place.
pub fn write_atomically(path: impl AsRef<Path>, bytes: &[u8]) -> Result<(), Error> {
    let path = path.as_ref();
    let target = Target::open(path).map_err(|error| error.in_file(label(path)))?;
    target.commit(|out| out.write_all(bytes)).map_err(|error| unwritable(&error, &label(path)))
}

fn label(path: &Path) -> String {
    if path.as_os_str() == "-" { "standard output".into() } else { path.display().to_string() }
}

fn unwritable(error: &io::Error, label: &str) -> Error {
    use io::ErrorKind::{
        FileTooLarge, InvalidInput, Other, OutOfMemory, QuotaExceeded, StorageFull,
    };
    let message = format!("cannot write it: {error}");
    let with = |remedy| Error::system(format!("{message}; {remedy}"));
    match error.kind() {
        // These come from the writers, with their remedies.
        InvalidInput if error.raw_os_error().is_none() => Error::bad(message),
        Other | OutOfMemory if error.raw_os_error().is_none() => Error::system(message),
        StorageFull | QuotaExceeded => with("free some space, or write to another disk"),
        FileTooLarge => with("raise `ulimit -f` if that is set, or write to another disk"),
        _ => with("choose another path"),
    }
    .in_file(label)
}

/// Refuses integers beyond int64 for a binary `format`.
fn too_wide(format: &str, dims: &[usize]) -> io::Error {
    let remedy = if dims.len() > 2 {
        "multiply the stack's matrices one at a time into .csv files, which keep them exactly, \
         or give an input as floats to have them rounded"
    } else {
        "text output (.csv or .mtx) keeps them exactly"
    };
    let message =
        format!("the result has integers beyond int64, which {format} cannot hold; {remedy}");
    io::Error::new(io::ErrorKind::InvalidInput, message)
}

fn labelled(error: &io::Error, label: &str) -> io::Error {
    io::Error::new(error.kind(), unwritable(error, label))
}
