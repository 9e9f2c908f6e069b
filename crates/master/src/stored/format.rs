//! The handle as a file.
//!
//! Every version has the same envelope: the magic bytes, a little-endian 32-bit version, the
//! contents, and the CRC-32 of all that. Version 1's contents are `Saved`, in bincode's standard form.

use std::{
    fs::{self, File},
    io::{self, Read, Write},
    path::Path,
    sync::Arc,
};

use serde::{Deserialize, Serialize};
use sgpd_core::{
    SavedWitness, Witness,
    codes::{Code, SavedCode},
    numbers::Anchor,
};

use super::{Address, Handle, Holder, Part, Piece, Shares, Stored, StoredSide};
use crate::{Dtype, Error, Side, workers::ShareName};

/// No matrix file starts with anything near this.
const MAGIC: &[u8; 12] = b"\x89SGPDHANDLE\n";
const VERSION: u32 = 1;
/// Bounds what a length in the file can make the reader allocate.
const LIMIT: usize = u32::MAX as usize;

#[derive(Serialize, Deserialize)]
struct Saved<A, W> {
    address: Address,
    left: bool,
    /// 1 for a vector, plus 2 for complex entries.
    form: u8,
    names: [Option<Vec<String>>; 2],
    parts: Vec<SavedPart<A, W>>,
    loose: Vec<Shares>,
}

/// The anchor and the witnesses are borrowed when saving.
#[derive(Serialize, Deserialize)]
struct SavedPart<A, W> {
    code: SavedCode,
    anchor: A,
    holders: Vec<Option<Holder>>,
    tile_cols: usize,
    tiles: Vec<Vec<(Vec<ShareName>, W)>>,
}

impl Stored {
    /// Whether `path` is a file that starts as a handle does, be it whole or damaged.
    pub fn is_handle(path: impl AsRef<Path>) -> bool {
        let mut start = Vec::new();
        let read = |file: File| file.take(MAGIC.len() as u64).read_to_end(&mut start);
        // Reading from a pipe would take the bytes from whoever reads it next.
        path.as_ref().is_file() && File::open(path).and_then(read).is_ok() && is_magic(&start)
    }

    /// Reads a handle that [`save`](Self::save) wrote, in this or an earlier release.
    pub fn open(path: impl AsRef<Path>) -> Result<Self, Error> {
        let (file, path) = (path.as_ref(), path.as_ref().display());
        let bytes = fs::read(file).map_err(|error| {
            Error::input(format!("cannot read {path}: {error}; name a handle that `store` wrote"))
        })?;
        Self::from_bytes(&bytes).map_err(|error| Error::input(format!("{path}: {error}")))
    }

    /// Writes the handle to a new file that only its owner can read. The file appears whole or not
    /// at all. One that exists is kept, unless `overwrite` is set.
    pub fn save(&self, path: impl AsRef<Path>, overwrite: bool) -> Result<(), Error> {
        let (path, bytes) = (path.as_ref(), self.to_bytes()?);
        write_private(path, &bytes, overwrite).map_err(|error| {
            let path = path.display();
            match error.kind() {
                io::ErrorKind::AlreadyExists => Error::input(format!(
                    "{path} exists, and a handle is the only way to reach its shares; choose \
                     another name, or ask to overwrite it"
                )),
                io::ErrorKind::NotFound => Error::input(format!(
                    "cannot write {path}: its folder does not exist; create it first"
                )),
                io::ErrorKind::PermissionDenied => Error::input(format!(
                    "cannot write {path}: {error}; choose a folder that this user may write"
                )),
                _ => Error::system(format!(
                    "cannot write {path}: {error}; it needs a folder with room for a new file"
                )),
            }
        })
    }

    /// What [`save`](Self::save) writes.
    pub fn to_bytes(&self) -> Result<Vec<u8>, Error> {
        let handle = &*self.0;
        let parts = handle.parts.iter().map(|part| SavedPart {
            code: part.code.save(),
            anchor: &*part.anchor,
            holders: part.holders.clone(),
            tile_cols: part.tile_cols,
            tiles: (part.tiles.iter())
                .map(|tile| tile.iter().map(|piece| (piece.names.clone(), &piece.saved)).collect())
                .collect(),
        });
        let saved = Saved {
            address: handle.address.clone(),
            left: handle.side == StoredSide::Left,
            form: u8::from(handle.vector) | u8::from(handle.complex) << 1,
            names: handle.names.clone(),
            parts: parts.collect(),
            loose: handle.loose.clone(),
        };
        let mut bytes = [&MAGIC[..], &VERSION.to_le_bytes()].concat();
        bincode::serde::encode_into_std_write(saved, &mut bytes, bincode::config::standard())
            .map_err(Error::system)?;
        if bytes.len() > LIMIT / 2 {
            return Err(Error::input(
                "the handle would be over 2GiB; store the matrix in fewer tiles, with a higher \
                 --max-memory, or as several operands",
            ));
        }
        bytes.extend(crc32fast::hash(&bytes).to_le_bytes());
        Ok(bytes)
    }

    /// The handle in `bytes`, which [`to_bytes`](Self::to_bytes) gave.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        if !is_magic(&bytes[..bytes.len().min(MAGIC.len())]) {
            return Err(Error::input("this is not a handle; name a file that `store` wrote"));
        }
        let damaged = |how: &str| {
            Error::input(format!(
                "this handle is damaged: {how}; restore it from a copy, or store the matrix again"
            ))
        };
        let whole = bytes.split_last_chunk().filter(|(body, sum)| {
            body.starts_with(MAGIC) && crc32fast::hash(body).to_le_bytes() == **sum
        });
        let Some((version, contents)) = whole.and_then(|x| x.0[MAGIC.len()..].split_first_chunk())
        else {
            return Err(damaged("it is cut short, or fails its checksum"));
        };
        match u32::from_le_bytes(*version) {
            VERSION => {}
            other => {
                return Err(Error::input(format!(
                    "this handle has format version {other}, from a newer release, and this one \
                     reads version {VERSION}; upgrade sgpd"
                )));
            }
        }
        let config = bincode::config::standard().with_limit::<LIMIT>();
        let saved = bincode::serde::decode_from_slice(contents, config).ok();
        let saved = saved.filter(|(_, read)| *read == contents.len());
        let handle = saved.and_then(|(saved, _)| restore(saved));
        Ok(Self(Arc::new(handle.ok_or_else(|| damaged("its contents do not fit together"))?)))
    }
}

/// A start of the magic bytes, or all of them but for one.
fn is_magic(start: &[u8]) -> bool {
    let differing = start.iter().zip(MAGIC).filter(|(found, wanted)| found != wanted).count();
    !start.is_empty() && differing <= usize::from(start.len() == MAGIC.len())
}

/// Checks all that a job later takes for granted.
fn restore(saved: Saved<Anchor, SavedWitness>) -> Option<Handle> {
    let parts: Vec<_> = saved.parts.into_iter().map(restore_part).collect::<Option<_>>()?;
    let inner = parts.first().map_or(0, |part| part.anchor.shape().0);
    let (vector, complex) = (saved.form & 1 != 0, saved.form & 2 != 0);
    let cols = parts.iter().map(|part| part.cols()).sum::<usize>() >> u8::from(complex);
    let is_paired = |part: &Arc<Part>| {
        let is_part = matches!(part.anchor.dtype(), Dtype::F32 | Dtype::F64);
        is_part && part.cols().is_multiple_of(2) && part.tile_cols.is_multiple_of(2)
    };
    let counted = |(names, len): (&Option<Vec<String>>, usize)| {
        names.as_ref().is_none_or(|names| names.len() == len)
    };
    let is_like_first = |part: &Arc<Part>| {
        let form = |x: &Anchor| (x.shape().0, x.arithmetic().precision(), x.arithmetic().modulus());
        form(&part.anchor) == form(&parts[0].anchor)
    };
    let fits = saved.names.iter().zip([inner, cols]).all(counted)
        && parts.iter().all(is_like_first)
        && saved.form < 4
        && (!complex || parts.iter().all(is_paired))
        && !(vector && cols > 1);
    let side = if saved.left { StoredSide::Left } else { StoredSide::Right };
    let Saved { address, names, loose, .. } = saved;
    fits.then_some(Handle { address, side, vector, complex, names, parts, loose })
}

fn restore_part(saved: SavedPart<Anchor, SavedWitness>) -> Option<Arc<Part>> {
    let SavedPart { code, anchor, holders, tile_cols, tiles } = saved;
    let (code, (inner, cols)) = (Arc::new(Code::restore(&code).ok()?), anchor.shape());
    let fits = anchor.side() == Side::B
        && code.public() != Some(Side::A)
        && holders.len() == code.workers()
        && inner > 0
        && (1..=cols).contains(&tile_cols)
        && tiles.len() == cols.div_ceil(tile_cols);
    let mut part = Part { code, anchor: Arc::new(anchor), holders, tile_cols, tiles: Vec::new() };
    for (index, pieces) in fits.then_some(tiles)?.into_iter().enumerate() {
        let (primes, window) = (part.anchor.arithmetic().primes(), (inner, part.tile(index).len()));
        let piece = |((names, saved), &prime): ((Vec<ShareName>, SavedWitness), _)| {
            let witness = Arc::new(Witness::load(&saved, part.code.clone(), prime, window).ok()?);
            (names.len() == part.code.workers()).then(|| Arc::new(Piece { names, saved, witness }))
        };
        let pieces = (pieces.len() == primes.len()).then_some(pieces)?;
        let pieces = pieces.into_iter().zip(primes).map(piece).collect::<Option<_>>()?;
        part.tiles.push(pieces);
    }
    Some(Arc::new(part))
}

fn write_private(path: &Path, bytes: &[u8], overwrite: bool) -> io::Result<()> {
    // A link keeps pointing at the handle.
    let path = fs::canonicalize(path).unwrap_or_else(|_| path.into());
    if path.exists() && !path.is_file() {
        return Err(io::Error::new(io::ErrorKind::PermissionDenied, "it is not a regular file"));
    }
    let folder = path.parent().filter(|x| !x.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // Its mode is 0600, and it is removed unless it is persisted.
    let mut file = tempfile::Builder::new().prefix(".sgpd-handle").tempfile_in(folder)?;
    file.write_all(bytes)?;
    file.as_file().sync_all()?;
    if overwrite { file.persist(&path) } else { file.persist_noclobber(&path) }?;
    // Not every system can open a folder, and the file is in place either way.
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
    Ok(())
}
