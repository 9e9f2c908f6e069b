//! Writes the pieces of a result to their places in a .npy file.

use std::{
    borrow::Cow,
    fs::File,
    io::{self, Seek, Write},
};

use bytemuck::Pod;
use sgpd_matrix::{Complex, Dtype, Element, Matrix};

use super::target::Target;
use crate::binary::npy::header;

pub(super) struct NpyWriter {
    file: File,
    rows: usize,
    cols: usize,
    dims: Vec<usize>,
    dtype: Option<Dtype>,
    offset: u64,
    /// Bytes not yet written. A gap would read as zeros, so it must not be committed.
    missing: u64,
}

impl NpyWriter {
    pub fn new(file: File) -> Self {
        Self { file, rows: 0, cols: 0, dims: Vec::new(), dtype: None, offset: 0, missing: 0 }
    }

    pub fn begin(
        &mut self,
        rows: usize,
        cols: usize,
        dims: &[usize],
        dtype: Dtype,
    ) -> io::Result<()> {
        let header = header(dims, dtype).ok_or_else(mismatch)?;
        let len = (rows as u64).saturating_mul(cols as u64).saturating_mul(dtype.size() as u64);
        (self.rows, self.cols, self.dtype) = (rows, cols, Some(dtype));
        self.dims = dims.to_vec();
        (self.offset, self.missing) = (header.len() as u64, len);
        self.file.set_len(len.saturating_add(self.offset))?;
        write_all_at(&self.file, &header, 0)
    }

    pub fn write(&mut self, row: usize, col: usize, piece: &Matrix) -> io::Result<()> {
        if row + piece.rows() > self.rows || col + piece.cols() > self.cols {
            return Err(mismatch());
        }
        match piece.dtype() {
            Dtype::Wide => Err(super::too_wide(".npy", &self.dims)),
            dtype if Some(dtype) != self.dtype => Err(mismatch()),
            Dtype::I64 => self.place::<i64>(row, col, piece),
            Dtype::U64 => self.place::<u64>(row, col, piece),
            Dtype::F32 => self.place::<f32>(row, col, piece),
            Dtype::C64 => self.place::<Complex<f32>>(row, col, piece),
            Dtype::C128 => self.place::<Complex<f64>>(row, col, piece),
            _ => self.place::<f64>(row, col, piece),
        }
    }

    fn place<T: Element + Pod>(
        &mut self,
        row: usize,
        col: usize,
        piece: &Matrix,
    ) -> io::Result<()> {
        let entries = match piece.as_slice::<T>() {
            Some(entries) => Cow::Borrowed(entries),
            None => Cow::Owned(piece.to_vec().ok_or_else(mismatch)?),
        };
        let size = size_of::<T>();
        let mut bytes = Cow::Borrowed(bytemuck::cast_slice::<T, u8>(&entries));
        if cfg!(target_endian = "big") {
            bytes.to_mut().chunks_exact_mut(T::DTYPE.part().size()).for_each(<[u8]>::reverse);
        }
        let run = if piece.cols() == self.cols { bytes.len() } else { piece.cols() * size };
        for (i, run) in bytes.chunks(run.max(1)).enumerate() {
            let index = (row + i) as u64 * self.cols as u64 + col as u64;
            write_all_at(&self.file, run, self.offset + index * size as u64)?;
        }
        self.missing = self.missing.checked_sub(bytes.len() as u64).ok_or_else(mismatch)?;
        Ok(())
    }

    pub fn finish(mut self, target: Target) -> io::Result<()> {
        if self.dtype.is_none() || self.missing > 0 {
            return Err(io::Error::other("the result is incomplete; write every piece first"));
        }
        let copy = target.is_stream();
        target.commit(|out: &mut dyn Write| {
            if copy {
                self.file.rewind()?;
                io::copy(&mut self.file, out)?;
            }
            Ok(())
        })
    }
}

fn mismatch() -> io::Error {
    io::Error::other("a piece does not match the result; give `begin` its shape and type first")
}

#[cfg(unix)]
fn write_all_at(file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    std::os::unix::fs::FileExt::write_all_at(file, bytes, offset)
}

#[cfg(not(unix))]
fn write_all_at(mut file: &File, bytes: &[u8], offset: u64) -> io::Result<()> {
    file.seek(io::SeekFrom::Start(offset))?;
    file.write_all(bytes)
}
