//! A right-hand matrix that is kept for many products. Unstable: it serves sgpd's own crates.

pub(crate) mod planes;
pub(crate) mod strips;

use std::fmt;

use self::planes::KeptPlanes;
use self::strips::KeptStrips;
use crate::pack::MAX_DEPTH;
use crate::plan::Backend;
use crate::simd::short::MAX_LANES;
use crate::team::Team;
use crate::view::{View, ViewMut};
use crate::words::Scratch;
use crate::{Error, Modulus, OutOfMemory, Words};

/// A matrix with a shorter side stays as it comes, since padding would swell it.
const LEAST_SIDE: usize = 64;

/// A right-hand matrix, in the form that a kernel reads.
pub struct Kept {
    modulus: Modulus,
    inner: usize,
    cols: usize,
    pub(crate) form: Form,
}

pub(crate) enum Form {
    /// Row-major.
    Words(Words),
    Packed(Box<dyn Packed>),
}

/// A matrix that lies as the tiles read it.
pub(crate) trait Packed: Send + Sync {
    /// Sets the rows from `first` on. They come in order, an even number at once until the last.
    fn set_rows(&mut self, first: usize, rows: View);
    /// Sets `c` to `a` times the matrix. Neither may be empty.
    fn multiply(&self, team: Team, a: View, c: ViewMut) -> Result<(), Error>;
    #[cfg(test)]
    fn words_held(&self) -> usize;
}

impl Kept {
    /// The most bytes that such a matrix takes, also while it is built, with any kernel. It
    /// saturates at `u64::MAX`.
    pub fn bytes_needed(_modulus: Modulus, inner: usize, cols: usize) -> u64 {
        if inner.min(cols) < LEAST_SIDE {
            return (inner as u64).saturating_mul(cols as u64).saturating_mul(8);
        }
        // Padding and corrections add at most two rows to a panel.
        let rows = inner.saturating_add(2 * inner.div_ceil(MAX_DEPTH) + batch_rows(inner)) as u64;
        let cols = (cols.div_ceil(MAX_LANES) as u64).saturating_mul(MAX_LANES as u64);
        let slack = Scratch::len(Scratch::len(0)) as u64;
        rows.saturating_mul(cols).saturating_add(slack).saturating_mul(8)
    }

    /// Starts a matrix of `inner` rows and `cols` columns, for the fastest kernel.
    pub fn builder(
        modulus: Modulus,
        inner: usize,
        cols: usize,
    ) -> Result<KeptBuilder, OutOfMemory> {
        crate::Kernel::auto().keep(modulus, inner, cols)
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

    #[cfg(test)]
    pub(crate) fn words_held(&self) -> usize {
        match &self.form {
            Form::Words(words) => words.len(),
            Form::Packed(packed) => packed.words_held() + batch_rows(self.inner) * self.cols,
        }
    }
}

impl fmt::Debug for Kept {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Kept").field("inner", &self.inner).field("cols", &self.cols).finish()
    }
}

/// The rows that are packed at once: an even number, and a small part of all. More rows make
/// longer runs in each strip.
fn batch_rows(inner: usize) -> usize {
    2 * (inner / 128).clamp(1, 8)
}

/// A [`Kept`] matrix whose words are still arriving.
#[derive(Debug)]
pub struct KeptBuilder {
    kept: Kept,
    filled: usize,
    /// The rows that wait to be packed.
    batch: Words,
}

impl KeptBuilder {
    pub(crate) fn new(
        modulus: Modulus,
        inner: usize,
        cols: usize,
        backend: Option<Backend>,
    ) -> Result<Self, OutOfMemory> {
        // No length below can overflow if this one does not.
        isize::try_from(Kept::bytes_needed(modulus, inner, cols)).map_err(|_| OutOfMemory)?;
        let (form, batch) = match backend.filter(|_| inner.min(cols) >= LEAST_SIDE) {
            Some(backend) => {
                let packed: Box<dyn Packed> = match backend.planes(modulus) {
                    Some(planes) => Box::new(KeptPlanes::new(planes, inner, cols)?),
                    None => Box::new(KeptStrips::new(backend.plan(modulus, 1), inner, cols)?),
                };
                (Form::Packed(packed), batch_rows(inner) * cols)
            }
            None => (Form::Words(Words::zeroed(inner * cols)?), 0),
        };
        let kept = Kept { modulus, inner, cols, form };
        Ok(Self { kept, filled: 0, batch: Words::zeroed(batch)? })
    }

    /// Takes the next residues, row after row. If they are too many, it takes none.
    pub fn push(&mut self, mut words: &[u64]) -> Result<(), Error> {
        if words.len() > self.missing() {
            return Err(Error::WrongLength);
        }
        let Kept { inner, cols, .. } = self.kept;
        match &mut self.kept.form {
            Form::Words(all) => {
                all[self.filled..][..words.len()].copy_from_slice(words);
                self.filled += words.len();
            }
            Form::Packed(packed) => {
                while !words.is_empty() {
                    let held = self.filled % self.batch.len();
                    let start = self.filled - held;
                    let len = self.batch.len().min(inner * cols - start);
                    let taken;
                    (taken, words) = words.split_at(words.len().min(len - held));
                    self.batch[held..][..taken.len()].copy_from_slice(taken);
                    self.filled += taken.len();
                    if held + taken.len() == len {
                        packed.set_rows(start / cols, View::new(&self.batch, len / cols, cols));
                    }
                }
            }
        }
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
