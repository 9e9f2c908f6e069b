//! The public calls.

mod builder;

use std::{fmt, sync::Arc};

pub use builder::ClusterBuilder;

use crate::{
    Assembly, Dropped, Error, Matrix, Operand, Options, Report, Sink, Source, StoreOptions, Stored,
    StoredStatus, WorkerStatus,
    error::Blame,
    job::{self, Site},
    workers::statuses,
};

/// Workers to multiply on. Connections stay open between products, and are made again when lost.
///
/// Clones share the connections, and any number of products may run at once.
#[derive(Clone)]
pub struct Cluster(Arc<Site>);

impl Cluster {
    /// The default settings, to change and then connect with.
    pub fn builder() -> ClusterBuilder {
        ClusterBuilder::default()
    }

    /// The verified product A·B, in memory. Shapes follow `numpy.matmul`.
    pub async fn multiply(
        &self,
        a: Matrix,
        b: Matrix,
        options: &Options,
    ) -> Result<(Matrix, Report), Error> {
        self.query(a, b, options).await
    }

    /// The verified product A·B, read and written piece by piece. It returns the filled sink.
    pub async fn multiply_into<S: Sink + 'static>(
        &self,
        a: Arc<dyn Source>,
        b: Arc<dyn Source>,
        sink: S,
        options: &Options,
    ) -> Result<(S, Report), Error> {
        self.query_into(a, b, sink, options).await
    }

    /// As [`multiply`](Self::multiply), where either operand may be a [`Stored`] one.
    pub async fn query(
        &self,
        a: impl Into<Operand>,
        b: impl Into<Operand>,
        options: &Options,
    ) -> Result<(Matrix, Report), Error> {
        let (sink, report) = self.query_into(a, b, Assembly::default(), options).await?;
        Ok((sink.finish().map_err(Blame::blame)?, report))
    }

    /// As [`multiply_into`](Self::multiply_into), where either operand may be a [`Stored`] one.
    pub async fn query_into<S: Sink + 'static>(
        &self,
        a: impl Into<Operand>,
        b: impl Into<Operand>,
        sink: S,
        options: &Options,
    ) -> Result<(S, Report), Error> {
        job::multiply(&self.0, [a.into(), b.into()], sink, options).await
    }

    /// Puts shares of a matrix on the workers, to multiply by it many times.
    ///
    /// It waits for every worker, up to the stall timeout. The report's `used` are the holders.
    pub async fn store(
        &self,
        matrix: Arc<dyn Source>,
        options: &StoreOptions,
    ) -> Result<(Stored, Report), Error> {
        job::store(&self.0, matrix, options).await
    }

    /// Asks the workers whether their shares of a stored operand are there and whole.
    pub async fn stored_status(&self, stored: &Stored) -> Result<StoredStatus, Error> {
        job::stored_status(&self.0, stored).await
    }

    /// Removes a stored operand's shares from the workers that can be reached.
    pub async fn drop_stored(&self, stored: &Stored) -> Result<Dropped, Error> {
        job::drop_stored(&self.0, stored).await
    }

    /// Asks every worker who it is. One that is silent for the connect timeout is unreachable.
    pub async fn status(&self) -> Result<Vec<WorkerStatus>, Error> {
        statuses(&self.0.roster, &self.0.settings).await
    }
}

impl fmt::Debug for Cluster {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Cluster").field(&self.0.roster.typed()).finish()
    }
}
