//! The settings for storing a matrix.

use std::{fmt, sync::Arc};

use super::{Stored, StoredSide};
use crate::{Error, Options};

type Journal = Arc<dyn Fn(&Stored) -> Result<(), Error> + Send + Sync>;

/// What becomes of a stored operand that exists already.
#[derive(Clone, Debug)]
pub(crate) enum Earlier {
    Appended(Stored),
    Replaced(Stored),
}

/// The settings for storing a matrix.
#[derive(Clone, Default)]
#[must_use]
pub struct StoreOptions {
    pub(crate) options: Options,
    pub(crate) side: Option<StoredSide>,
    pub(crate) public: bool,
    pub(crate) transpose: bool,
    pub(crate) query_size: Option<usize>,
    pub(crate) earlier: Option<Earlier>,
    pub(crate) journal: Option<Journal>,
}

impl StoreOptions {
    /// Takes the code, the precision and the limits from `options`. A split or a plan is that of
    /// a query's product, with the matrix on its side.
    pub fn new(options: Options) -> Self {
        Self { options, ..Self::default() }
    }

    /// The side on which the matrix will stand. The default is the right.
    pub fn side(self, side: impl Into<Option<StoredSide>>) -> Self {
        Self { side: side.into(), ..self }
    }

    /// Says that the matrix is no secret. Queries still are.
    pub fn public(self, public: bool) -> Self {
        Self { public, ..self }
    }

    /// Stores the matrix's transpose.
    pub fn transpose(self, transpose: bool) -> Self {
        Self { transpose, ..self }
    }

    /// Tells the planner the rows, or for a left operand the columns, of a usual query. The
    /// default is 1.
    pub fn query_size(self, size: impl Into<Option<usize>>) -> Self {
        Self { query_size: size.into(), ..self }
    }

    /// Appends the matrix to `stored`: as more columns, or as more rows of a left operand. The new
    /// handle shares the earlier shares with `stored`, which still serves queries too.
    pub fn append_to(self, stored: &Stored) -> Self {
        Self { earlier: Some(Earlier::Appended(stored.clone())), ..self }
    }

    /// Removes the shares of `stored`, once the new ones are in place.
    pub fn replace(self, stored: &Stored) -> Self {
        Self { earlier: Some(Earlier::Replaced(stored.clone())), ..self }
    }

    /// Calls `journal` before any share is sent, and whenever the handle has changed.
    ///
    /// The latest handle that it was given names every share that may exist, and serves the queries
    /// that the earlier one did. So a program that saves each can clean up after a crash with
    /// [`Cluster::drop_stored`](crate::Cluster::drop_stored). An error ends the job.
    pub fn journal(
        self,
        journal: impl Fn(&Stored) -> Result<(), Error> + Send + Sync + 'static,
    ) -> Self {
        Self { journal: Some(Arc::new(journal)), ..self }
    }
}

impl fmt::Debug for StoreOptions {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        (f.debug_struct("StoreOptions").field("options", &self.options))
            .field("side", &self.side)
            .field("public", &self.public)
            .finish_non_exhaustive()
    }
}
