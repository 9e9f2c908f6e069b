//! Settles and writes one piece of the result while the next is computed, so that the workers do
//! not see how long mending takes.

use sgpd_core::numbers::{Lowered, NumberError, Review};
use sgpd_matrix::Element;
use tokio::task::spawn_blocking;
use tokio_util::task::AbortOnDropHandle;

use crate::{
    Error, ErrorKind, Matrix, Sink, WideInt,
    error::Blame,
    pool::{Pool, bug},
};

/// A rectangle of the product, as the job computes it.
pub(super) struct Draft {
    pub piece: Result<Lowered, NumberError>,
    pub section: usize,
    /// Its first row and column within the section, and the section's first column.
    pub at: (usize, usize),
    pub first_col: usize,
}

pub(super) struct Writer<S> {
    pool: Pool,
    idle: Option<Desk<S>>,
    busy: Option<AbortOnDropHandle<Result<Desk<S>, Error>>>,
}

struct Desk<S> {
    sink: S,
    /// One for each section.
    reviews: Vec<Review>,
    /// Whether the sink takes the transpose.
    turned: bool,
    /// A refusal that depends on values. It waits for the last round, or workers could see it.
    refusal: Option<Error>,
}

impl<S: Sink + 'static> Writer<S> {
    pub fn new(pool: Pool, sink: S, reviews: Vec<Review>, turned: bool) -> Self {
        Self { pool, idle: Some(Desk { sink, reviews, turned, refusal: None }), busy: None }
    }

    /// Waits for the piece before this one.
    pub async fn write(&mut self, draft: Draft) -> Result<(), Error> {
        let (mut desk, pool) = (self.desk().await?, self.pool.clone());
        let is_quick = pool.is_inline() && desk.sink.is_resident();
        let work = async move {
            let (desk, settled) = pool.run(move || (desk.settle(draft), desk)).await.map(swap)?;
            match settled {
                None => Ok(desk),
                Some(piece) if is_quick => desk.write(piece),
                Some(piece) => spawn_blocking(|| desk.write(piece)).await.map_err(|_| bug())?,
            }
        };
        if is_quick {
            self.idle = Some(work.await?);
        } else {
            self.busy = Some(AbortOnDropHandle::new(tokio::spawn(work)));
        }
        Ok(())
    }

    /// The sink, and the reviews of all that went into it.
    pub async fn finish(mut self) -> Result<(S, Vec<Review>), Error> {
        let desk = self.desk().await?;
        desk.refusal.map_or(Ok((desk.sink, desk.reviews)), Err)
    }

    async fn desk(&mut self) -> Result<Desk<S>, Error> {
        match self.busy.take() {
            Some(busy) => busy.await.map_err(|_| bug())?,
            None => self.idle.take().ok_or_else(bug),
        }
    }
}

/// A piece as the sink takes it, with its first row and column.
type Settled = (usize, usize, Matrix);

impl<S: Sink> Desk<S> {
    fn settle(&mut self, Draft { piece, section, at, first_col }: Draft) -> Option<Settled> {
        if self.refusal.is_some() {
            return None;
        }
        let settled = piece.and_then(|piece| self.reviews[section].settle(piece, at));
        let matrix = settled.map_err(|error| self.refusal = Some(error.blame())).ok()?.matrix;
        let (row, col) = (at.0, first_col + at.1);
        Some(if self.turned { (col, row, transposed(&matrix)) } else { (row, col, matrix) })
    }

    fn write(mut self, (row, col, piece): Settled) -> Result<Self, Error> {
        match self.sink.write(row, col, &piece).map_err(Blame::blame) {
            Err(error) if error.kind() == ErrorKind::Input => self.refusal = Some(error),
            other => other?,
        }
        Ok(self)
    }
}

fn swap<T, U>((first, second): (T, U)) -> (U, T) {
    (second, first)
}

/// Laid out row after row, as every other piece is.
fn transposed(piece: &Matrix) -> Matrix {
    fn packed<T: Element>(view: &Matrix) -> Option<Matrix> {
        Matrix::new(view.rows(), view.cols(), view.to_vec::<T>()?).ok()
    }
    let view = piece.transposed();
    let types = [packed::<f32>, packed::<f64>, packed::<i64>, packed::<u64>, packed::<WideInt>];
    types.into_iter().find_map(|packed| packed(&view)).unwrap_or(view)
}
