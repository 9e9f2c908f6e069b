//! The cost model.

use std::hash::{Hash, Hasher};

use sgpd_kernel::Shape;

use crate::codes::{Mode, Split};

/// What one core does in a second: bytes of shares moved end to end, then multiply-adds in the
/// kernel, in encoding and decoding, and in a float64 BLAS.
const CORE_BYTES: f64 = 1e9;
const CORE_KERNEL: f64 = 9e9;
const CORE_CODING: f64 = 1.5e9;
const CORE_BLAS: f64 = 2e10;

/// Seconds to draw one word of a mask.
const MASK_WORD: f64 = 2e-9;

/// Seconds of scalar work for the decoding weights, for each pair of answers.
const WEIGHT_PAIR: f64 = 1e-8;

/// How fast the master, the workers and the link between them are.
///
/// The default is a 10 Gbit/s network of machines with four cores each.
#[derive(Clone, Copy, Debug)]
pub struct Speeds {
    link: f64,
    worker: f64,
    master: f64,
    local: f64,
    /// The cores that all workers share, if they run on the master's machine.
    shared_cores: Option<usize>,
}

impl Default for Speeds {
    fn default() -> Self {
        Self {
            link: 1.25e9,
            worker: 4.0 * CORE_KERNEL,
            shared_cores: None,
            ..Self::same_machine(4)
        }
    }
}

impl Speeds {
    /// Workers that share `cores` with the master, so that the work of all of them counts.
    pub fn same_machine(cores: usize) -> Self {
        let cores = cores.max(1);
        Self {
            link: CORE_BYTES * cores as f64,
            worker: CORE_KERNEL,
            master: CORE_CODING * cores as f64,
            local: CORE_BLAS * cores as f64,
            shared_cores: Some(cores),
        }
    }

    /// The master's link, which all uploads and downloads share.
    #[must_use]
    pub fn link(self, bytes_per_second: f64) -> Self {
        Self { link: bytes_per_second, ..self }
    }

    /// One worker's rate in the field; after [`Self::same_machine`], one core's.
    #[must_use]
    pub fn worker(self, multiply_adds_per_second: f64) -> Self {
        Self { worker: multiply_adds_per_second, ..self }
    }

    /// The master's rate when it encodes and decodes.
    #[must_use]
    pub fn master(self, multiply_adds_per_second: f64) -> Self {
        Self { master: multiply_adds_per_second, ..self }
    }

    /// The rate of an ordinary floating-point product on the master.
    #[must_use]
    pub fn local(self, multiply_adds_per_second: f64) -> Self {
        Self { local: multiply_adds_per_second, ..self }
    }

    /// The estimated seconds for multiplying on the master, with no workers at all.
    pub fn local_seconds(&self, shape: Shape) -> f64 {
        shape.rows as f64 * shape.inner as f64 * shape.cols as f64 / self.local
    }

    pub(super) fn are_valid(&self) -> bool {
        self.rates().iter().all(|rate| rate.is_finite() && *rate > 0.0)
    }

    pub(super) fn estimate(&self, job: &Job) -> Estimate {
        let [t, s, d] = [job.split.t(), job.split.s(), job.split.d()].map(|n| n as f64);
        let [rows, inner, cols] =
            [job.block.rows, job.block.inner, job.block.cols].map(|n| n as f64);
        let [masks, workers, answers, primes] =
            [job.colluding, job.workers, job.threshold, job.primes].map(|n| n as f64);
        let (left, right, answer) = (rows * inner, inner * cols, rows * cols);

        let terms = left * (t * s + masks) + right * (s * d + masks);
        let encode = workers * terms / self.master + masks * (left + right) * MASK_WORD;
        let upload = workers * 8.0 * (left + right) / self.link;
        let crowding = self.shared_cores.map_or(1.0, |cores| workers / cores as f64);
        let compute = crowding * rows * inner * cols / self.worker;
        let download = answers * 8.0 * answer / self.link;
        let elimination = if job.mode == Mode::Sparse { answers / self.master } else { 0.0 };
        let decode = answers * t * d * answer / self.master
            + answers * answers * (WEIGHT_PAIR + elimination);

        let phases = [encode, upload, compute, download, decode].map(|seconds| primes * seconds);
        let [encode, upload, compute, download, decode] = phases;
        Estimate { encode, upload, compute, download, decode, total: phases.iter().sum() }
    }

    fn rates(&self) -> [f64; 4] {
        [self.link, self.worker, self.master, self.local]
    }

    fn bits(&self) -> ([u64; 4], Option<usize>) {
        (self.rates().map(f64::to_bits), self.shared_cores)
    }
}

impl PartialEq for Speeds {
    fn eq(&self, other: &Self) -> bool {
        self.bits() == other.bits()
    }
}

impl Eq for Speeds {}

impl Hash for Speeds {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.bits().hash(state);
    }
}

/// Everything that the time of a product depends on.
pub(super) struct Job {
    pub split: Split,
    pub block: Shape,
    pub colluding: usize,
    pub workers: usize,
    pub threshold: usize,
    pub mode: Mode,
    pub primes: usize,
}

/// Estimated seconds for each phase of a product, over all primes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Drawing the masks and forming every worker's share.
    pub encode: f64,
    /// Sending every worker its share.
    pub upload: f64,
    /// The workers' products.
    pub compute: f64,
    /// Receiving as many answers as decoding takes.
    pub download: f64,
    /// Finding the weights and combining the answers.
    pub decode: f64,
    /// The sum of the phases.
    pub total: f64,
}
