//! How a product is cut into blocks.

use std::{fmt, str::FromStr};

use sgpd_kernel::Shape;

use super::{MAX_THRESHOLD, TableError};

/// A is cut into t×s blocks and B into s×d blocks, zero-padded where sizes do not divide.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Split {
    t: usize,
    s: usize,
    d: usize,
}

impl Split {
    /// Nothing is cut.
    pub(crate) const WHOLE: Self = Self { t: 1, s: 1, d: 1 };

    /// Fails if a part is 0, or if t·s·d is above 8192.
    pub fn new(t: usize, s: usize, d: usize) -> Result<Self, TableError> {
        match t.saturating_mul(s).saturating_mul(d) {
            0 => Err(TableError::new(format!(
                "the split {t},{s},{d} has a 0; each part is a number of blocks, at least 1"
            ))),
            1..=MAX_THRESHOLD => Ok(Self { t, s, d }),
            _ => Err(TableError::new(format!(
                "the split {t},{s},{d} is too fine; keep T×S×D at or below {MAX_THRESHOLD}"
            ))),
        }
    }

    /// Blocks down the rows of A and of the product.
    pub fn t(self) -> usize {
        self.t
    }

    /// Blocks along the inner dimension.
    pub fn s(self) -> usize {
        self.s
    }

    /// Blocks across the columns of B and of the product.
    pub fn d(self) -> usize {
        self.d
    }

    /// The shape of the product that one worker computes.
    pub fn block(self, shape: Shape) -> Shape {
        Shape::new(
            shape.rows.div_ceil(self.t),
            shape.inner.div_ceil(self.s),
            shape.cols.div_ceil(self.d),
        )
    }

    /// How many block products make up the whole. No code has a lower threshold.
    pub(crate) fn volume(self) -> usize {
        self.t * self.s * self.d
    }

    /// The split of Cᵀ = BᵀAᵀ.
    #[doc(hidden)]
    #[must_use]
    pub fn transposed(self) -> Self {
        Self { t: self.d, s: self.s, d: self.t }
    }
}

impl FromStr for Split {
    type Err = TableError;

    fn from_str(text: &str) -> Result<Self, TableError> {
        let parts: Result<Vec<usize>, _> = text.split(',').map(|p| p.trim().parse()).collect();
        match parts.as_deref() {
            Ok(&[t, s, d]) => Self::new(t, s, d),
            _ => Err(TableError::new(format!(
                "{text:?} is not a split; write three whole numbers as T,S,D, such as 2,1,2"
            ))),
        }
    }
}

impl fmt::Display for Split {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&format!("{},{},{}", self.t, self.s, self.d))
    }
}
