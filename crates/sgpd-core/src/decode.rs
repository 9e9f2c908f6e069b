//! The product, from the workers' answers.

use std::fmt;

use sgpd_kernel::{Modulus, OutOfMemory, Shape, Words, accumulate, combine};

use crate::{
    codes::{Decoding, Split},
    spread::spread,
};

/// The residues of one tile of the product under one prime, block by block, with the padding.
pub struct Product {
    modulus: Modulus,
    shape: Shape,
    pub(crate) split: Split,
    pub(crate) words: Words,
}

impl Product {
    /// The product of a tile of this shape, all zero.
    pub fn zero(modulus: Modulus, shape: Shape, split: Split) -> Result<Self, OutOfMemory> {
        let block = split.block(shape);
        let words = Words::zeroed(split.t() * block.rows * split.d() * block.cols)?;
        Ok(Self { modulus, shape, split, words })
    }

    /// Decodes a tile of this shape. `answers` lie in the order of [`Decoding::workers`].
    ///
    /// # Panics
    /// If an answer is missing or short.
    pub fn decode(
        modulus: Modulus,
        shape: Shape,
        split: Split,
        decoding: &Decoding,
        answers: &[&[u64]],
    ) -> Result<Self, OutOfMemory> {
        assert_eq!(answers.len(), decoding.workers().len(), "one answer for each worker");
        let mut product = Self::zero(modulus, shape, split)?;
        let block = split.block(shape);
        let len = (block.rows * block.cols).max(1);
        // One band of all the answers stays in L2 while every block is summed from it.
        let band = (32 * 1024 / answers.len().max(1)).next_multiple_of(64).max(256);
        let mut bands: Vec<Vec<&mut [u64]>> = (0..len.div_ceil(band)).map(|_| vec![]).collect();
        for words in product.words.chunks_mut(len) {
            bands.iter_mut().zip(words.chunks_mut(band)).for_each(|(all, part)| all.push(part));
        }
        let work = len * split.t() * split.d() * answers.len();
        spread(work, bands.into_iter().enumerate(), |_, (index, parts)| {
            let rows: Vec<&[u64]> = answers.iter().map(|answer| &answer[index * band..]).collect();
            for (block, out) in parts.into_iter().enumerate() {
                combine(
                    modulus,
                    decoding.weights(block / split.d(), block % split.d()),
                    &rows,
                    out,
                );
            }
        });
        Ok(product)
    }

    /// Adds the product of another part of the inner dimension.
    ///
    /// # Panics
    /// If the two differ in rows, columns, split or modulus.
    pub fn add(&mut self, other: &Self) {
        let layout = |x: &Self| (x.shape(), x.split, x.modulus);
        assert!(layout(self) == layout(other), "the products do not match");
        let modulus = self.modulus;
        let parts = self.words.chunks_mut(1 << 15).zip(other.words.chunks(1 << 15));
        spread(other.words.len(), parts, |_, (sum, part)| accumulate(modulus, &[1], &[part], sum));
    }

    /// Unstable. The modulus of the residues.
    #[doc(hidden)]
    pub fn modulus(&self) -> Modulus {
        self.modulus
    }

    /// Rows and columns, without the padding.
    pub fn shape(&self) -> (usize, usize) {
        (self.shape.rows, self.shape.cols)
    }

    /// The entries from (`row`, `col`) to the end of that block's row, without the padding.
    pub(crate) fn run(&self, row: usize, col: usize) -> &[u64] {
        let Shape { rows, cols, .. } = self.split.block(self.shape);
        let block = row / rows * self.split.d() + col / cols;
        let len = (cols - col % cols).min(self.shape.cols - col);
        &self.words[(block * rows + row % rows) * cols + col % cols..][..len]
    }
}

impl fmt::Debug for Product {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Product").field("shape", &self.shape()).finish_non_exhaustive()
    }
}
