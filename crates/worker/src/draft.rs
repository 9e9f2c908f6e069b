//! A share that is being stored. Its words pass once, into memory, its file and its dump.
//!
//! Everything here blocks. Dropping a draft leaves no trace of it.

use sgpd_kernel::{KeptBuilder, expand};
use sgpd_proto::CHUNK_WORDS;

use crate::{
    admission::Admission,
    dump::Dump,
    failure::Failure,
    order::Order,
    pace::Pace,
    shared::Shared,
    store::{Claim, Writer},
    upload::{Piece, Side},
};

/// The fields drop in order: memory before its reservation, and the file before its name.
pub(crate) struct Draft {
    order: Order,
    buffer: Vec<u64>,
    kept: KeptBuilder,
    file: Option<Writer>,
    dump: Option<Dump>,
    claim: Claim,
    admission: Admission,
}

impl Draft {
    pub fn new(
        shared: &Shared,
        order: Order,
        claim: Claim,
        admission: Admission,
    ) -> Result<Self, Failure> {
        let dumps = shared.dumps.as_ref();
        Ok(Self {
            order,
            buffer: Vec::new(),
            kept: shared.settings.kernel.keep(
                order.modulus,
                order.shape.inner,
                order.shape.cols,
            )?,
            file: claim.create_file()?,
            dump: dumps.map(|dumps| dumps.create(dumps.number(), order, Side::B)).transpose()?,
            claim,
            admission,
        })
    }

    pub fn put(&mut self, piece: Piece, pace: Pace) -> Result<(), Failure> {
        let Order { modulus, shape, .. } = self.order;
        match piece {
            Piece::Chunk(chunk) => {
                self.buffer.resize(chunk.words(), 0);
                chunk.copy_to(modulus, &mut self.buffer)?;
                self.pass_on(pace)
            }
            Piece::Seed(_, seed) => {
                let total = shape.inner * shape.cols;
                (0..total).step_by(CHUNK_WORDS).try_for_each(|first| {
                    self.buffer.resize(CHUNK_WORDS.min(total - first), 0);
                    expand(&seed, modulus, first, &mut self.buffer);
                    self.pass_on(pace)
                })
            }
        }
    }

    fn pass_on(&mut self, pace: Pace) -> Result<(), Failure> {
        pace.step()?;
        self.kept.push(&self.buffer)?;
        if let Some(file) = &mut self.file {
            file.push(&self.buffer).map_err(Failure::disk)?;
        }
        self.dump.as_mut().map_or(Ok(()), |dump| dump.push(&self.buffer))
    }

    /// Makes the share durable, and then known.
    pub fn commit(self) -> Result<(), Failure> {
        let kept = self.kept.finish()?;
        self.dump.map_or(Ok(()), Dump::finish)?;
        let file = self.file.map(Writer::finish).transpose().map_err(Failure::disk)?;
        let resident = self.admission.share.clone();
        if let Some(resident) = &resident {
            resident.fill(kept);
        }
        self.claim.commit(file, resident)
    }
}
