//! The bytes of an input, on disk or in memory.

use std::{
    fs::File,
    io::{self, Read},
    time::SystemTime,
};

use flate2::bufread::MultiGzDecoder;

use crate::{
    ReadOptions,
    error::{Error, Result, unreadable},
};

/// A gzip stream longer than this is measured before any more of it is stored.
const UNMEASURED: u64 = 64 << 20;

pub(crate) enum Contents {
    File { file: File, len: u64, modified: Option<SystemTime> },
    Memory(Vec<u8>),
}

impl Contents {
    /// Leaves a regular file on disk, and drains anything else.
    pub fn of_file(file: File, options: &ReadOptions) -> Result<Self> {
        let metadata = file.metadata().map_err(unreadable)?;
        if metadata.is_dir() {
            return Err(Error::bad("it is a directory; name a file in it"));
        }
        if metadata.is_file() && metadata.len() > 0 {
            return Ok(Self::File {
                file,
                len: metadata.len(),
                modified: metadata.modified().ok(),
            });
        }
        Self::of_stream(file, options)
    }

    pub fn of_stream(stream: impl Read, options: &ReadOptions) -> Result<Self> {
        let mut bytes = Vec::new();
        let limit = options.max_memory.unwrap_or(u64::MAX).saturating_add(1);
        stream.take(limit).read_to_end(&mut bytes).map_err(unreadable)?;
        options.check_memory(bytes.len() as u64)?;
        Ok(Self::Memory(bytes))
    }

    pub fn len(&self) -> u64 {
        match self {
            Self::File { len, .. } => *len,
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    /// Fills `buffer` from `offset` on.
    pub fn fill(&self, buffer: &mut [u8], offset: u64) -> io::Result<()> {
        match self {
            Self::File { file, .. } => read_exact_at(file, buffer, offset),
            Self::Memory(bytes) => {
                let rest = usize::try_from(offset).ok().and_then(|at| bytes.get(at..));
                rest.unwrap_or_default().read_exact(buffer)
            }
        }
    }

    /// Up to `len` bytes from `offset` on.
    pub fn part(&self, offset: u64, len: u64) -> Result<Vec<u8>> {
        let mut bytes = zeroed(len.min(self.len().saturating_sub(offset)))?;
        self.fill(&mut bytes, offset).map_err(unreadable)?;
        Ok(bytes)
    }

    /// Fails if the file was written to since it was opened.
    pub fn check_unchanged(&self) -> io::Result<()> {
        if let Self::File { file, len, modified } = self {
            let now = file.metadata()?;
            if (now.len(), now.modified().ok()) != (*len, *modified) {
                return Err(io::Error::other("an input file changed while it was being read"));
            }
        }
        Ok(())
    }

    pub fn into_bytes(self, options: &ReadOptions) -> Result<Vec<u8>> {
        options.check_memory(self.len())?;
        match self {
            Self::File { len, .. } => self.part(0, len),
            Self::Memory(bytes) => Ok(bytes),
        }
    }

    /// The decompressed contents. The length in a gzip trailer wraps at 4 GiB and covers one
    /// member only, so the limits are held against the stream itself.
    pub fn gunzip(self, options: &ReadOptions) -> Result<Self> {
        let packed = self.into_bytes(options)?;
        let damaged = |error| Error::damaged(format!("cannot decompress it ({error})"));
        let limit = options.max_expansion.min(options.max_memory.unwrap_or(u64::MAX));
        let mut stream = MultiGzDecoder::new(&packed[..]).take(limit.saturating_add(1));
        let mut bytes = Vec::new();
        stream.by_ref().take(UNMEASURED).read_to_end(&mut bytes).map_err(damaged)?;
        let rest = io::copy(&mut stream, &mut io::sink()).map_err(damaged)?;
        let len = bytes.len() as u64 + rest;
        options.check_expansion(len)?;
        options.check_memory(len + packed.len() as u64)?;
        if rest > 0 {
            drop(bytes);
            bytes = zeroed(len)?;
            MultiGzDecoder::new(&packed[..]).read_exact(&mut bytes).map_err(damaged)?;
        }
        Ok(Self::Memory(bytes))
    }
}

/// `len` zeros, in pages that the system maps only when they are first written.
pub(crate) fn zeroed<T: bytemuck::Zeroable>(len: u64) -> Result<Vec<T>> {
    let len = usize::try_from(len).map_err(|_| Error::out_of_memory())?;
    bytemuck::try_zeroed_vec(len).map_err(|()| Error::out_of_memory())
}

#[cfg(unix)]
fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, buffer, offset)
}

#[cfg(windows)]
fn read_exact_at(file: &File, buffer: &mut [u8], offset: u64) -> io::Result<()> {
    let mut done = 0;
    while done < buffer.len() {
        let at = offset + done as u64;
        match std::os::windows::fs::FileExt::seek_read(file, &mut buffer[done..], at)? {
            0 => return Err(io::ErrorKind::UnexpectedEof.into()),
            count => done += count,
        }
    }
    Ok(())
}
