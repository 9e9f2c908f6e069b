//! What the master keeps of a stored operand, and the public types around it.

mod format;
mod handle;
mod options;
mod outcome;

use std::sync::Arc;

pub(crate) use handle::{Address, Handle, Holder, Outline, Part, Piece, Shares};
pub use handle::{Stored, StoredSide};
pub(crate) use options::Earlier;
pub use options::StoreOptions;
pub use outcome::{Dropped, HolderStatus, StoredStatus};

use crate::{Matrix, Source};

/// One side of a product.
#[derive(Clone)]
#[non_exhaustive]
pub enum Operand {
    /// A matrix that is sent now.
    Source(Arc<dyn Source>),
    /// A matrix that the workers keep.
    Stored(Stored),
}

impl From<Matrix> for Operand {
    fn from(matrix: Matrix) -> Self {
        Self::Source(Arc::new(matrix))
    }
}

impl From<Arc<dyn Source>> for Operand {
    fn from(source: Arc<dyn Source>) -> Self {
        Self::Source(source)
    }
}

impl From<&Stored> for Operand {
    fn from(stored: &Stored) -> Self {
        Self::Stored(stored.clone())
    }
}
