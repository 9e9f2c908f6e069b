//! Saves what the worker is shown, for `--dump-shares`.

use std::{
    io::{self, Write},
    path::PathBuf,
    sync::atomic::{AtomicU64, Ordering::Relaxed},
    time::UNIX_EPOCH,
};

use sgpd_kernel::Shape;

use crate::{failure::Failure, order::Order, partial::Partial, upload::Side};

pub(crate) struct Dumps {
    dir: PathBuf,
    worker_id: String,
    next: AtomicU64,
}

/// One `.npy` file, which appears whole or not at all.
pub(crate) struct Dump {
    partial: Partial,
    path: PathBuf,
}

impl Dumps {
    /// An id that outlasts the process numbers from the clock, so that no run reuses a name.
    pub fn new(dir: PathBuf, worker_id: &str, lasting_id: bool) -> Self {
        let now = || UNIX_EPOCH.elapsed().map_or(0, |time| time.as_micros() as u64);
        let next = AtomicU64::new(if lasting_id { now() } else { 0 });
        Self { dir, worker_id: worker_id.into(), next }
    }

    /// A number for the files of one job.
    pub fn number(&self) -> u64 {
        self.next.fetch_add(1, Relaxed)
    }

    /// Starts `<id>_<number>-<modulus>-<side>.npy`.
    pub fn create(&self, number: u64, order: Order, side: Side) -> Result<Dump, Failure> {
        let Shape { rows, inner, cols } = order.shape;
        let shape = if side == Side::A { (rows, inner) } else { (inner, cols) };
        let (id, modulus) = (&self.worker_id, order.modulus.get());
        let name = format!("{id}_{number:06}-{modulus}-{}.npy", side.name());
        let mut partial =
            Partial::create(self.dir.join(format!(".{name}.partial"))).map_err(failed)?;
        // Version 1.0 with 118 (0x76) bytes of header, which holds any shape: the data start at 128.
        let header = format!("{{'descr': '<u8', 'fortran_order': False, 'shape': {shape:?}, }}");
        let header = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes()].concat();
        partial.file.write_all(&header).map_err(failed)?;
        Ok(Dump { partial, path: self.dir.join(name) })
    }
}

impl Dump {
    pub fn push(&mut self, words: &[u64]) -> Result<(), Failure> {
        self.partial.file.write_all(bytemuck::cast_slice(words)).map_err(failed)
    }

    pub fn finish(self) -> Result<(), Failure> {
        self.partial.publish(&self.path).map_err(failed)
    }
}

fn failed(error: io::Error) -> Failure {
    Failure::internal(format!("cannot save the shares: {error}; check the worker's --dump-shares"))
}
