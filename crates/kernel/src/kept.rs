//! A right-hand matrix that is kept for many products. Unstable: it serves sgpd's own crates.

use std::fmt;

use crate::{Error, Modulus, OutOfMemory, Words};

/// A right-hand matrix, in the form that the kernels read.
pub struct Kept {
    modulus: Modulus,
    inner: usize,
    cols: usize,
    pub(crate) words: Words,
}

impl Kept {
    /// The bytes that such a matrix takes, also while it is built; saturating.
    pub fn bytes_needed(_modulus: Modulus, inner: usize, cols: usize) -> u64 {
        (inner as u64).saturating_mul(cols as u64).saturating_mul(8)
    }

    /// Starts a matrix of `inner` rows and `cols` columns.
    pub fn builder(
        modulus: Modulus,
        inner: usize,
        cols: usize,
    ) -> Result<KeptBuilder, OutOfMemory> {
        let words = Words::zeroed(inner.checked_mul(cols).ok_or(OutOfMemory)?)?;
        Ok(KeptBuilder { kept: Self { modulus, inner, cols, words }, filled: 0 })
    }

    /// The modulus of its entries.
    pub fn modulus(&self) -> Modulus {
        self.modulus
    }

    /// The number of its rows.
    pub fn inner(&self) -> usize {
        self.inner
    }

    /// The number of its columns.
    pub fn cols(&self) -> usize {
        self.cols
    }
}

impl fmt::Debug for Kept {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kept").field("inner", &self.inner).field("cols", &self.cols).finish()
    }
}

/// A [`Kept`] matrix whose words are still arriving.
#[derive(Debug)]
pub struct KeptBuilder {
    kept: Kept,
    filled: usize,
}

impl KeptBuilder {
    /// Takes the next residues, row after row. If they are too many, it takes none.
    pub fn push(&mut self, words: &[u64]) -> Result<(), Error> {
        if words.len() > self.missing() {
            return Err(Error::WrongLength);
        }
        self.kept.words[self.filled..][..words.len()].copy_from_slice(words);
        self.filled += words.len();
        Ok(())
    }

    /// The number of words still to come.
    pub fn missing(&self) -> usize {
        self.kept.inner * self.kept.cols - self.filled
    }

    /// The matrix, unless words are missing.
    pub fn finish(self) -> Result<Kept, Error> {
        if self.missing() == 0 { Ok(self.kept) } else { Err(Error::WrongLength) }
    }
}
