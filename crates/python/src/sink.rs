//! Hands the pieces of a result to the calling thread, which writes them into a NumPy array.

use std::{io, sync::mpsc::Sender};

use bytemuck::{Pod, cast_slice};
use bytes::Bytes;
use sgpd_master::{Error, Report};
use sgpd_matrix::{Complex, Dtype, Element, Matrix, Sink, WideInt};

/// What a job tells the thread that waits for it.
pub enum Event {
    Begin { shape: (usize, usize), dims: Vec<usize>, dtype: Dtype },
    Piece { at: (usize, usize), shape: (usize, usize), wide: bool, data: Bytes },
    End(Box<Result<Report, Error>>),
}

/// The events of a result with at most this many entries all come with its end, since waking the
/// caller for each would cost more than the rest of a small query.
const SMALL: usize = 1 << 16;

pub struct Relay {
    sender: Sender<Vec<Event>>,
    /// `None` if events are passed on as they come.
    held: Option<Vec<Event>>,
}

impl Relay {
    pub fn new(sender: Sender<Vec<Event>>) -> Self {
        Self { sender, held: None }
    }

    /// The events that have not been passed on.
    pub fn into_held(self) -> Vec<Event> {
        self.held.unwrap_or_default()
    }

    fn send(&mut self, event: Event) -> io::Result<()> {
        let Some(held) = &mut self.held else {
            let sent = self.sender.send(vec![event]);
            return sent.map_err(|_| io::Error::other("the call was cancelled"));
        };
        held.push(event);
        Ok(())
    }
}

impl Sink for Relay {
    fn begin(&mut self, rows: usize, cols: usize, dims: &[usize], dtype: Dtype) -> io::Result<()> {
        self.held = (rows.saturating_mul(cols) <= SMALL).then(Vec::new);
        self.send(Event::Begin { shape: (rows, cols), dims: dims.to_vec(), dtype })
    }

    fn write(&mut self, row: usize, col: usize, piece: &Matrix) -> io::Result<()> {
        let data = match piece.dtype() {
            Dtype::I64 => bytes::<i64>(piece),
            Dtype::U64 => bytes::<u64>(piece),
            Dtype::F32 => bytes::<f32>(piece),
            Dtype::F64 => bytes::<f64>(piece),
            Dtype::C64 => bytes::<Complex<f32>>(piece),
            Dtype::C128 => bytes::<Complex<f64>>(piece),
            _ => (piece.to_vec::<WideInt>())
                .map(|entries| entries.into_iter().flat_map(WideInt::to_le_bytes).collect()),
        };
        self.send(Event::Piece {
            at: (row, col),
            shape: (piece.rows(), piece.cols()),
            wide: piece.dtype() == Dtype::Wide,
            data: data.ok_or_else(|| io::Error::other("a piece has an unexpected type"))?,
        })
    }

    fn is_resident(&self) -> bool {
        true
    }
}

/// The entries row after row, shared with `piece` if they lie that way.
fn bytes<T: Element + Pod>(piece: &Matrix) -> Option<Bytes> {
    struct Packed(Matrix, fn(&Matrix) -> &[u8]);

    impl AsRef<[u8]> for Packed {
        fn as_ref(&self) -> &[u8] {
            self.1(&self.0)
        }
    }

    let packed = match piece.as_slice::<T>() {
        Some(_) => piece.clone(),
        None => Matrix::new(piece.rows(), piece.cols(), piece.to_vec::<T>()?).ok()?,
    };
    Some(Bytes::from_owner(Packed(packed, |x| cast_slice(x.as_slice::<T>().unwrap_or_default()))))
}
