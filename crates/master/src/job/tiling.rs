//! The memory that a job takes, and the tiles that keep it within the limits.
//!
//! Sizes are floats here, so that no shape can overflow them.

use std::sync::Arc;

use sgpd_core::{
    Encoder,
    codes::Code,
    numbers::{Arithmetic, PANEL},
    plan::Plan,
};
use sgpd_kernel::{Shape, memory_needed};
use sgpd_net::{format_size, limits};

use super::inputs::Inputs;
use crate::{Dtype, Error, Source, cluster::Shared};

const MIB: f64 = (1 << 20) as f64;

/// A worker with less counts as failed: its tiles would be too small to be of use.
pub(super) const LEAST_WORKER_MEMORY: u64 = 512 << 10;

/// The buffers of one stream on its way up: two chunks in waiting, gRPC's and HTTP/2's.
const UPLOAD: f64 = MIB + limits::SEND_BUFFER as f64;
/// On its way down: a full window, and the message being decoded.
const DOWNLOAD: f64 = limits::STREAM_WINDOW as f64 + MIB / 2.0;
/// A connection's own buffers and state.
const CONNECTION: f64 = MIB / 8.0;
/// The part of a limit that is planned with. The allocator's slack takes the rest.
const USABLE: f64 = 0.8;

/// How a job runs.
pub(super) struct Layout {
    pub code: Arc<Code>,
    pub notices: Vec<String>,
    pub tile: Shape,
    pub primes: usize,
    /// Primes whose rounds run side by side.
    pub at_once: usize,
    pub cache_bytes: usize,
    /// Whether there is room for integers beyond int64.
    pub may_widen: bool,
    whole: Shape,
}

impl Layout {
    pub fn tiles(&self) -> usize {
        self.counts().into_iter().fold(1, usize::saturating_mul)
    }

    pub fn worker_bytes(&self) -> u64 {
        memory_needed(self.code.split().block(self.tile))
    }

    pub fn communication_load(&self) -> u64 {
        let ([rows, _, cols], parts) = (self.padded(), self.counts()[1] as f64);
        (rows * cols * parts * self.code.recovery_threshold() as f64) as u64
    }

    /// The traffic of just enough workers.
    pub fn bytes(&self) -> f64 {
        let words = traffic(self.padded(), self.counts());
        8.0 * words * (self.primes * self.code.recovery_threshold()) as f64
    }

    fn counts(&self) -> [usize; 3] {
        let (whole, tile) = (sides(self.whole), sides(self.tile));
        [0, 1, 2].map(|n| whole[n].div_ceil(tile[n]))
    }

    /// Each side of a block, summed over the tiles along that side.
    fn padded(&self) -> [f64; 3] {
        let (whole, tile, parts) = (sides(self.whole), sides(self.tile), parts(&self.code));
        let sum = |n: usize| {
            whole[n] / tile[n] * tile[n].div_ceil(parts[n])
                + (whole[n] % tile[n]).div_ceil(parts[n])
        };
        [0, 1, 2].map(|n| sum(n) as f64)
    }
}

/// Everything but the code that a job's memory depends on.
pub(super) struct Footprint {
    pub shape: Shape,
    pub primes: usize,
    limit: f64,
    /// Bytes that no tiling saves.
    fixed: f64,
    /// Bytes for one entry of a tile of A, of B and of the result.
    entry: [f64; 3],
    /// The entries of the result that stay in memory.
    resident_entries: f64,
    /// Whether tiles should leave room for integers beyond int64. They do for floats too: whether a
    /// text file holds integers depends on its values, which the tiles must not show.
    expect_wide: bool,
    /// Bytes that measuring the inputs takes, before any tile.
    survey: f64,
    threads: usize,
    embedded: bool,
}

impl Footprint {
    pub fn new(
        cluster: &Shared,
        max_memory: Option<u64>,
        inputs: &Inputs,
        arithmetic: &Arithmetic,
        result_is_resident: bool,
    ) -> Result<Self, Error> {
        let [m, k, n] = sides(inputs.shape).map(|side| side as f64);
        let size = |source: &dyn Source| source.dtype().size() as f64;
        let read = |source: &dyn Source| if source.is_resident() { 0.0 } else { size(source) };
        let (a, b) = (&*inputs.a, &*inputs.b);
        let held = a.held_bytes() as f64 + b.held_bytes() as f64;
        // Inputs in memory may be mapped or swapped, so they never take the last quarter.
        let machine = (cluster.memory as f64 - held).max(cluster.memory as f64 / 4.0);
        let limit = max_memory.map_or(machine, |limit| limit as f64);
        let result =
            if result_is_resident { m * n * arithmetic.result().size() as f64 } else { 0.0 };
        if result > limit {
            return Err(Error::input(format!(
                "the {m}×{n} result takes {}, and the job has {} of memory; raise --max-memory, \
                 or let the command write a .npy file, which need not fit",
                format_size(result as u64),
                format_size(limit as u64)
            )));
        }
        Ok(Self {
            shape: inputs.shape,
            primes: arithmetic.primes().len(),
            limit,
            // Norms and scales, for every row, inner index and column.
            fixed: result + 40.0 * (m + k + n),
            // One piece of the result is written while the next is made.
            entry: [read(a), read(b), 2.0 * arithmetic.result().size() as f64],
            resident_entries: if result_is_resident { m * n } else { 0.0 },
            expect_wide: result_is_resident
                && arithmetic.primes().len() > 1
                && arithmetic.result() != Dtype::U64,
            survey: (read(a) * (m * k).min(PANEL as f64)).max(read(b) * (k * n).min(PANEL as f64)),
            threads: cluster.pool.threads(),
            embedded: !cluster.embedded.is_empty(),
        })
    }

    /// The tiles that move the fewest words, within the master's limit and the workers'.
    pub fn layout(&self, plan: &Plan, worker_memory: Option<u64>) -> Result<Layout, Error> {
        let code = Arc::new(plan.code().clone());
        let budget = (self.limit - self.fixed) * USABLE;
        let cache = (budget / 16.0).clamp(0.0, 32.0 * MIB);
        let parts = parts(&code);
        let tile = |block: [usize; 3]| shape([0, 1, 2].map(|n| block[n] * parts[n]));
        let whole = sides(code.split().block(self.shape)).map(|side| side.max(1));
        // Below this, a product of any size would be nothing but round trips.
        let least = whole.map(|side| side.min(16));
        let narrow = |block, at_once| self.bytes(&code, block, at_once, cache);
        let wide = |block, at_once| narrow(block, at_once) + self.wide_bytes(tile(block));
        // Few results are wide, so they may not take the tiles' last third.
        let leave_room = self.expect_wide && wide(least, 1) <= budget * 2.0 / 3.0;
        let fits = |block: [usize; 3], at_once| {
            let bytes = if leave_room { wide(block, at_once) } else { narrow(block, at_once) };
            bytes.max(self.survey) <= budget
                && worker_memory.is_none_or(|limit| memory_needed(shape(block)) <= limit)
        };
        let (block, at_once) = if fits(whole, self.primes) {
            (whole, self.primes)
        } else {
            let found = best_block(whole, least, |block| fits(block, 1));
            (found.ok_or_else(|| self.too_little(&code, least))?, 1)
        };
        let mut notices = plan.notices().to_vec();
        if self.embedded {
            notices.push("the workers are embedded, so they add no privacy".into());
        }
        Ok(Layout {
            tile: tile(block),
            may_widen: wide(block, at_once) <= budget,
            notices,
            primes: self.primes,
            cache_bytes: cache as usize,
            whole: self.shape,
            at_once,
            code,
        })
    }

    /// The most that a tile of these blocks takes, with every worker answering at once.
    fn bytes(&self, code: &Code, block: [usize; 3], at_once: usize, cache: f64) -> f64 {
        let [m, k, n] = block.map(|side| side as f64);
        let [t, s, d] = parts(code).map(|parts| parts as f64);
        let (share, answer) = (8.0 * (m * k + k * n), 8.0 * m * n);
        let (workers, masks) = (code.workers() as f64, code.colluding() as f64);
        let streams = UPLOAD.min(3.0 * share) + DOWNLOAD.min(2.0 * answer) + CONNECTION;
        let mut worker = answer + streams;
        if self.embedded {
            worker += memory_needed(shape(block)) as f64;
            worker += DOWNLOAD.min(2.0 * share) + UPLOAD.min(2.0 * answer) + CONNECTION;
        }
        let terms = 8.0 * (m * k * (t * s + masks) + k * n * (s * d + masks));
        let stripe = Encoder::stripe_bytes(code, shape(block)) as f64;
        let stripes = (cache + self.threads as f64 * stripe).min(2.0 * terms);
        let checks = 8.0 * (k * (t * s + s * d + 2.0 * masks + 2.0) + 3.0 * (t * m + d * n));
        let round = workers * worker + stripes + checks + t * d * answer;
        let sums = self.primes as f64 * t * d * answer;
        let [a, b, result] = self.entry;
        let numbers = a * t * m * s * k + b * s * k * d * n + result * t * m * d * n;
        let scratch = (self.threads as f64 * MIB).min(8.0 * terms);
        at_once as f64 * round + sums + numbers + scratch
    }

    /// What integers beyond int64 add: two pieces, and the result if it stays in memory.
    fn wide_bytes(&self, tile: Shape) -> f64 {
        let entries = 2.0 * tile.rows as f64 * tile.cols as f64 + self.resident_entries;
        entries * Dtype::Wide.size() as f64
    }

    fn too_little(&self, code: &Code, least: [usize; 3]) -> Error {
        let needed =
            self.fixed + self.bytes(code, least, 1, 0.0).max(self.survey) * (16.0 / 15.0) / USABLE;
        Error::input(format!(
            "even the smallest tiles of this product need {} more memory than the job has; raise \
             --max-memory, or use fewer workers",
            format_size((needed - self.limit).max(1.0) as u64)
        ))
    }
}

/// Tries a ladder of row and column counts, each with the longest inner side that fits.
fn best_block(
    whole: [usize; 3],
    least: [usize; 3],
    fits: impl Fn([usize; 3]) -> bool,
) -> Option<[usize; 3]> {
    let ladder = |n: usize| {
        let counts = std::iter::successors(Some(1usize), |count| count.checked_add(1 + count / 8));
        let lengths = counts.map(move |count| whole[n].div_ceil(count));
        lengths.take_while(move |&len| len > least[n]).chain([least[n]])
    };
    let inner: Vec<usize> = ladder(1).collect();
    let blocks = ladder(0).flat_map(|m| ladder(2).map(move |n| (m, n))).filter_map(|(m, n)| {
        inner.get(inner.partition_point(|&k| !fits([m, k, n]))).map(|&k| [m, k, n])
    });
    // A round's own delay is worth about this many words.
    const ROUND: f64 = 5e4;
    let cost = |block: &[usize; 3]| {
        let counts = [0, 1, 2].map(|n| whole[n].div_ceil(block[n]));
        let rounds: f64 = counts.iter().map(|&count| count as f64).product();
        traffic(whole.map(|side| side as f64), counts) + ROUND * rounds
    };
    blocks.min_by(|x, y| cost(x).total_cmp(&cost(y)))
}

/// The words that one worker receives and returns, over all tiles.
fn traffic([m, k, n]: [f64; 3], counts: [usize; 3]) -> f64 {
    m * k * counts[2] as f64 + k * n * counts[0] as f64 + m * n * counts[1] as f64
}

fn sides(shape: Shape) -> [usize; 3] {
    [shape.rows, shape.inner, shape.cols]
}

fn shape([rows, inner, cols]: [usize; 3]) -> Shape {
    Shape::new(rows, inner, cols)
}

fn parts(code: &Code) -> [usize; 3] {
    [code.split().t(), code.split().s(), code.split().d()]
}
