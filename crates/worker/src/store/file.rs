//! The format of a share on disk. All numbers are little-endian.
//!
//! | offset | bytes | field |
//! | --- | --- | --- |
//! | 0 | 8 | `SGPDSHAR` |
//! | 8 | 4 | the version, 1 |
//! | 12 | 24 | the key |
//! | 36 | 3 × 8 | the modulus, the rows and the columns |
//! | 60 | 4 | the CRC-32 of all that |
//! | 64 | 8 each | the words, row after row |
//! | last | 4 | the CRC-32 of the words |
//!
//! Every version keeps the first two fields and the first checksum in place, so that a newer file
//! can be told from a damaged one.

use std::{
    fs::File,
    io::{self, Read, Write},
    path::Path,
};

use crc32fast::Hasher;
use sgpd_kernel::{Kept, Modulus, all_reduced};
use sgpd_proto::CHUNK_WORDS;
use tonic::Code;

use super::key::Key;
use crate::{
    failure::{Failure, Outcome},
    partial::Partial,
};

const MAGIC: &[u8; 8] = b"SGPDSHAR";
const VERSION: u32 = 1;
const HEADER: usize = 64;
const CHECKSUM: usize = 4;
/// Syncing this often bounds the unwritten pages, and so the silence of the last sync.
const SYNC_EVERY: usize = 32 << 20;
/// The least that a share counts for, which bounds their number.
pub(super) const LEAST_BYTES: u64 = 4096;

/// A share's modulus and size.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Form {
    pub modulus: Modulus,
    pub inner: usize,
    pub cols: usize,
}

impl Form {
    /// What it counts against `--max-stored`.
    pub fn bytes(self) -> u64 {
        (self.inner as u64 * self.cols as u64 * 8).max(LEAST_BYTES)
    }

    /// What it counts against `--max-memory`.
    pub fn memory(self) -> u64 {
        Kept::bytes_needed(self.modulus, self.inner, self.cols).max(LEAST_BYTES)
    }
}

/// Why a share cannot be used.
#[derive(Clone)]
pub(super) enum Fault {
    Missing,
    Damaged(&'static str),
    Newer(u32),
    /// This may pass, as when the process is out of descriptors.
    Unreadable(String),
}

impl From<io::Error> for Fault {
    fn from(error: io::Error) -> Self {
        match error.kind() {
            io::ErrorKind::NotFound => Self::Missing,
            io::ErrorKind::UnexpectedEof => Self::Damaged("it is cut short"),
            _ => Self::Unreadable(error.to_string()),
        }
    }
}

impl From<Fault> for Failure {
    fn from(fault: Fault) -> Self {
        let (outcome, code, sentence) = match fault {
            Fault::Missing => (
                Outcome::Missing,
                Code::NotFound,
                "this worker holds no such share; store the operand again, and give the worker \
                 a --store-dir to keep shares across restarts"
                    .into(),
            ),
            Fault::Damaged(why) => (
                Outcome::Damaged,
                Code::DataLoss,
                format!(
                    "the share's file is damaged: {why}; check the worker's disk, \
                     and store the operand again"
                ),
            ),
            Fault::Newer(version) => (
                Outcome::Damaged,
                Code::FailedPrecondition,
                format!(
                    "the share's file has format version {version}, and this worker reads \
                     {VERSION}; run the newer release that wrote it"
                ),
            ),
            Fault::Unreadable(error) => (
                Outcome::Failed,
                Code::Internal,
                format!("cannot read the share's file: {error}; check the worker's --store-dir"),
            ),
        };
        Self::new(outcome, code, sentence)
    }
}

pub(crate) struct Writer {
    partial: Partial,
    checksum: Hasher,
    unsynced: usize,
}

impl Writer {
    pub(super) fn new(mut partial: Partial, key: Key, form: Form) -> io::Result<Self> {
        let mut header = [&MAGIC[..], &VERSION.to_le_bytes(), &key.0].concat();
        for number in [form.modulus.get(), form.inner as u64, form.cols as u64] {
            header.extend(number.to_le_bytes());
        }
        header.extend(crc32fast::hash(&header).to_le_bytes());
        partial.file.write_all(&header)?;
        Ok(Self { partial, checksum: Hasher::new(), unsynced: 0 })
    }

    pub fn push(&mut self, words: &[u64]) -> io::Result<()> {
        let bytes = bytemuck::cast_slice(words);
        self.checksum.update(bytes);
        self.partial.file.write_all(bytes)?;
        self.unsynced += bytes.len();
        if self.unsynced >= SYNC_EVERY {
            self.unsynced = 0;
            self.partial.file.sync_data()?;
        }
        Ok(())
    }

    /// The whole file, on disk under its temporary name.
    pub fn finish(mut self) -> io::Result<Partial> {
        self.partial.file.write_all(&self.checksum.finalize().to_le_bytes())?;
        self.partial.file.sync_all()?;
        Ok(self.partial)
    }
}

/// A file whose header and length are sound.
pub(super) struct Reader {
    pub form: Form,
    file: File,
    checksum: Hasher,
    /// Words not yet read.
    left: usize,
    buffer: Vec<u64>,
}

impl Reader {
    pub fn open(path: &Path, key: Key) -> Result<Self, Fault> {
        let mut file = File::open(path)?;
        let mut header = [0; HEADER];
        file.read_exact(&mut header)?;
        let (fields, checksum) = header.split_at(HEADER - CHECKSUM);
        if !fields.starts_with(MAGIC) || checksum != crc32fast::hash(fields).to_le_bytes() {
            return Err(Fault::Damaged("its header fails its checksum"));
        }
        let version = u32::from_le_bytes(std::array::from_fn(|at| fields[8 + at]));
        if version > VERSION {
            return Err(Fault::Newer(version));
        }
        if fields[12..36] != key.0 {
            return Err(Fault::Damaged("it holds another share"));
        }
        let number = |from: usize| u64::from_le_bytes(std::array::from_fn(|at| fields[from + at]));
        let sizes = || {
            let (inner, cols) = (number(44).try_into().ok()?, number(52).try_into().ok()?);
            let form = Form { modulus: Modulus::new(number(36))?, inner, cols };
            let length = inner.checked_mul(cols)?.checked_mul(8)?.checked_add(HEADER + CHECKSUM)?;
            (version == VERSION).then_some((form, length as u64))
        };
        let (form, length) = sizes().ok_or(Fault::Damaged("its header makes no sense"))?;
        if file.metadata()?.len() != length {
            return Err(Fault::Damaged("its length is wrong"));
        }
        let left = form.inner * form.cols;
        Ok(Self { form, file, checksum: Hasher::new(), left, buffer: Vec::new() })
    }

    /// The next words. They can be trusted only once this has returned `None`.
    pub fn next(&mut self) -> Result<Option<&[u64]>, Fault> {
        if self.left == 0 {
            let mut stated = [0; CHECKSUM];
            self.file.read_exact(&mut stated)?;
            let sound = stated == self.checksum.clone().finalize().to_le_bytes();
            return if sound { Ok(None) } else { Err(Fault::Damaged("it fails its checksum")) };
        }
        self.buffer.resize(self.left.min(CHUNK_WORDS), 0);
        self.left -= self.buffer.len();
        let bytes = bytemuck::cast_slice_mut(&mut self.buffer);
        self.file.read_exact(bytes)?;
        self.checksum.update(bytes);
        if !all_reduced(self.form.modulus, &self.buffer) {
            return Err(Fault::Damaged("a word is not below the modulus"));
        }
        Ok(Some(&self.buffer))
    }
}
