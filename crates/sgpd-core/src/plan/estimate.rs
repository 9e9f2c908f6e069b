//! The cost model.

use sgpd_kernel::Shape;

use super::speeds::{
    CHECK, EXCHANGE, EXPAND, LIFT, LOWER, PACK, READ, STORED_BYTE, STORED_ON_PRIMES, SURVEY,
    Speeds, WEIGHT_PAIR, WEIGHT_TRIPLE,
};
use crate::codes::{Masking, Mode, Side, Split};

/// Estimated seconds for each phase of a product, over all primes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Estimate {
    /// Measuring the inputs, drawing the masks and forming every worker's share.
    pub encode: f64,
    /// Sending every worker its share.
    pub upload: f64,
    /// The workers' products.
    pub compute: f64,
    /// Waiting for stragglers, until enough have answered. It is 0 unless their delay is given.
    pub wait: f64,
    /// Receiving as many answers as decoding takes.
    pub download: f64,
    /// Finding the weights, combining the answers and verifying the product.
    pub decode: f64,
    /// The sum of the phases.
    pub total: f64,
}

/// Everything that the time of a product depends on.
#[derive(Clone, Copy, Debug)]
pub(super) struct Job {
    pub speeds: Speeds,
    pub split: Split,
    pub block: Shape,
    pub masking: Masking,
    pub workers: usize,
    pub threshold: usize,
    pub mode: Mode,
    pub primes: usize,
    pub smooth: bool,
    /// Whether B is on the workers already.
    pub stored: bool,
    /// What each worker keeps of it.
    pub stored_bytes: u64,
    /// The mean seconds until the delays of enough workers have passed.
    pub wait: f64,
}

impl Job {
    pub fn estimate(&self) -> Estimate {
        let Speeds { link, worker, prime_factor, master, shared_cores, .. } = self.speeds;
        let [rows, inner, cols] =
            [self.block.rows, self.block.inner, self.block.cols].map(|n| n as f64);
        let [workers, answers, primes] =
            [self.workers, self.threshold, self.primes].map(|n| n as f64);
        let (blocks, answer) = ((self.split.t() * self.split.d()) as f64, rows * cols);

        let [encode_a, upload_a, check_a] = self.operand(Side::A);
        let [encode_b, upload_b, check_b] =
            if self.stored { [0.0; 3] } else { self.operand(Side::B) };
        let (encode, upload) =
            (encode_a + encode_b, upload_a + upload_b + primes * workers * EXCHANGE);

        let product = rows * if self.smooth { 1.0 } else { prime_factor };
        let for_each_of_b = if self.stored { product.max(READ) } else { product + PACK };
        let work = inner * cols * for_each_of_b + PACK * (rows * inner + answer);
        let crowding = shared_cores.map_or(1.0, |cores| workers / cores as f64);
        let compute = primes * crowding * work / worker;

        let download = primes * answers * 8.0 * answer / link;
        let elimination = if self.mode == Mode::Sparse { answers * WEIGHT_TRIPLE } else { 0.0 };
        let weights = answers * answers * (WEIGHT_PAIR + elimination);
        let result = blocks * answer * (answers + CHECK + LOWER);
        let decode = primes * (weights + result) / master + check_a + check_b;

        let total = encode + upload + compute + self.wait + download + decode;
        Estimate { encode, upload, compute, wait: self.wait, download, decode, total }
    }

    /// What the planner minimises: the time, and for a stored operand what lasts beyond one query.
    pub fn cost(&self) -> f64 {
        let handicap = if self.stored && !self.smooth { STORED_ON_PRIMES } else { 1.0 };
        handicap * (self.estimate().total + self.stored_bytes as f64 * STORED_BYTE)
    }

    /// The seconds that storing B takes, once.
    pub fn storing(&self) -> f64 {
        if self.stored { self.operand(Side::B).iter().sum() } else { 0.0 }
    }

    /// The seconds to encode one side, to send it, and to read it for the check.
    fn operand(&self, side: Side) -> [f64; 3] {
        let (outer, parts) = match side {
            Side::A => (self.block.rows, self.split.t()),
            Side::B => (self.block.cols, self.split.d()),
        };
        let (words, blocks) =
            (outer as f64 * self.block.inner as f64, (parts * self.split.s()) as f64);
        let (seeds, primes) = (self.masking.on(side) as f64, self.primes as f64);
        // A worker that gets a seed costs neither a sum nor traffic.
        let sent = (self.workers as f64 - seeds).max(0.0);
        let terms =
            blocks * SURVEY + primes * (blocks * LIFT + seeds * EXPAND + sent * (blocks + seeds));
        [
            words * terms / self.speeds.master,
            primes * sent * 8.0 * words / self.speeds.link,
            primes * blocks * words * (LIFT + CHECK) / self.speeds.master,
        ]
    }
}
