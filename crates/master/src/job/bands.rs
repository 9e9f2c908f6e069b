//! Some columns of a source, read a band of rows at a time as an encoding moves down them.

use std::{
    collections::VecDeque,
    io,
    ops::Range,
    sync::{Arc, Mutex, PoisonError},
    thread,
};

use sgpd_core::Entries;

use crate::{Matrix, Source};

/// Clones share the bands.
#[derive(Clone)]
pub(super) struct Bands {
    source: Arc<dyn Source>,
    cols: Range<usize>,
    band_rows: usize,
    capacity: usize,
    state: Arc<Mutex<State>>,
}

#[derive(Default)]
struct State {
    /// Each with its first row; the most recently used is last.
    kept: VecDeque<(usize, Matrix)>,
    failure: Option<io::Error>,
}

impl Bands {
    pub fn new(
        source: Arc<dyn Source>,
        cols: Range<usize>,
        band_rows: usize,
        capacity: usize,
    ) -> Self {
        Self { source, cols, band_rows, capacity, state: Arc::default() }
    }

    /// Whatever could not be read was lent as zeros, so nothing made from it may be used.
    pub fn failure(&self) -> io::Result<()> {
        self.state.lock().unwrap_or_else(PoisonError::into_inner).failure.take().map_or(Ok(()), Err)
    }

    /// On a thread of its own: a source that used the pool could make it run a task that needs
    /// the locks which its caller holds.
    fn read(&self, rows: Range<usize>, cols: Range<usize>) -> io::Result<Matrix> {
        let cols = self.cols.start + cols.start..self.cols.start + cols.end;
        thread::scope(|scope| {
            let reader =
                thread::Builder::new().spawn_scoped(scope, || self.source.read(rows, cols))?;
            reader.join().unwrap_or_else(|_| Err(io::Error::other("its reader panicked")))
        })
    }

    fn lend(
        &self,
        state: &mut State,
        rows: Range<usize>,
        cols: Range<usize>,
    ) -> io::Result<Matrix> {
        let holds =
            |(top, band): &(usize, Matrix)| *top <= rows.start && rows.end <= top + band.rows();
        let (top, band) =
            match state.kept.iter().rposition(holds).and_then(|at| state.kept.remove(at)) {
                Some(found) => found,
                None if rows.len() > self.band_rows => return self.read(rows, cols),
                None => {
                    state.kept.drain(..(state.kept.len() + 1).saturating_sub(self.capacity));
                    // A band that ends with the source is as long as any, so a short source is read once.
                    let top = rows.start.min(self.sizes().0 - self.band_rows);
                    (top, self.read(top..top + self.band_rows, 0..self.cols.len())?)
                }
            };
        let piece = band.window(rows.start - top..rows.end - top, cols);
        state.kept.push_back((top, band));
        Ok(piece)
    }
}

impl Entries for Bands {
    fn sizes(&self) -> (usize, usize) {
        (self.source.shape().0, self.cols.len())
    }

    fn piece(&self, rows: Range<usize>, cols: Range<usize>) -> Matrix {
        let (height, width) = (rows.len(), cols.len());
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        let lent = state.failure.take().map_or_else(|| self.lend(&mut state, rows, cols), Err);
        lent.unwrap_or_else(|error| {
            state.failure = Some(error);
            Matrix::new(height, width, vec![0u8; height * width]).expect("sized to fit")
        })
    }
}
