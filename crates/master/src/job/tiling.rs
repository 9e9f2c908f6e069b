//! The memory that a job takes, and the tiles that keep it within the limits.
//!
//! Sizes are floats here, so that no shape can overflow them.

use sgpd_core::{
    Check, Encoding,
    codes::{Code, Side},
    field::Prime,
    numbers::{Memory, PANEL},
};
use sgpd_kernel::{Kept, Shape};
use sgpd_net::{format_size, limits};
use sgpd_proto::store::{query_room, share_room};

use super::{Site, batch::spell, kept::KeptMatrix, operands::Operands, shares::worker_need};
use crate::{Dtype, Error, Source};

const MIB: f64 = (1 << 20) as f64;

/// A worker with less counts as failed: its tiles would be too small to be of use.
pub(super) const LEAST_WORKER_MEMORY: u64 = 512 << 10;

/// The buffers of one stream on its way up: two chunks in waiting, two in hand, and HTTP/2's.
const UPLOAD: f64 = MIB + limits::SEND_BUFFER as f64;
/// On its way down: a full window, and the message being decoded.
const DOWNLOAD: f64 = limits::STREAM_WINDOW as f64 + MIB / 2.0;
/// A connection's own buffers and state.
const CONNECTION: f64 = MIB / 8.0;
/// The most in one band. A transposed file takes a read for each of its columns, however short.
const BAND: f64 = 16.0 * MIB;
/// The part of a limit that is planned with. The allocator's slack takes the rest.
const USABLE: f64 = 0.8;

/// How a product is cut.
#[derive(Clone, Copy)]
pub(super) struct Layout {
    pub tile: Shape,
    /// Primes whose rounds run side by side.
    pub at_once: usize,
    /// For the stripes of each side.
    pub cache_bytes: usize,
    /// Whether there is room for integers beyond int64.
    pub may_widen: bool,
    /// The most that the job takes.
    pub peak: f64,
}

/// How a matrix is stored.
#[derive(Clone, Copy)]
pub(super) struct StoreLayout {
    pub tile_cols: usize,
    /// The rows that are read at once, and how many such bands are kept.
    pub band_rows: usize,
    pub bands: usize,
    pub cache_bytes: usize,
    /// The most that the job takes.
    pub peak: f64,
}

/// Everything but the code that a job's memory depends on.
pub(super) struct Footprint {
    primes: usize,
    limit: f64,
    /// Bytes that no tiling saves.
    fixed: f64,
    /// Bytes for one entry of a tile of A, of B and of the result.
    entry: [f64; 3],
    /// Bytes for one entry of a band of a matrix that is being stored.
    band_entry: f64,
    /// The entries of the result that stay in memory.
    resident_entries: f64,
    /// Whether tiles should leave room for integers beyond int64. They do for floats too: whether a
    /// text file holds integers depends on its values, which the tiles must not show.
    expect_wide: bool,
    /// Bytes that measuring the inputs takes, before any tile.
    survey: f64,
    threads: usize,
    embedded: bool,
    /// Whether B is on the workers already.
    stored: bool,
    /// A tile's rows and columns are multiples of these, so that complex entries stay whole.
    cell: [usize; 2],
}

impl Footprint {
    pub fn of_product(
        site: &Site,
        max_memory: Option<u64>,
        operands: &Operands,
        result_is_resident: bool,
    ) -> Result<Self, Error> {
        let Operands { a, b, members, batch, arithmetic, stored, paired, .. } = operands;
        let ((m, n), result) = (batch.result(), operands.result());
        let (a, b) = (&**a, stored.is_none().then_some(&**b));
        let resident_entries = if result_is_resident { m as f64 * n as f64 } else { 0.0 };
        let resident = resident_entries * result.size() as f64;
        let limit = limit(site, max_memory, held(a) + b.map_or(0.0, held), resident);
        if resident > limit {
            return Err(Error::input(format!(
                "the {} result takes {}, and the job has {} of memory; raise --max-memory, \
                 or let the command write a .npy file, which need not fit",
                if batch.is_flat() { spell(&[m, n]) } else { spell(&batch.dims) },
                format_size(resident as u64),
                format_size(limit as u64)
            )));
        }
        let (mut numbers, primes) = (Memory::of(members.each, a, b), arithmetic.primes().len());
        if members.count > 1 {
            let at_once = if members.is_parallel() { site.pool.threads() } else { 1 };
            numbers = numbers.times(members.count, at_once);
            if resident + numbers.held as f64 > limit {
                return Err(Error::input(format!(
                    "the scales and the result of {} products take {}, and the job has {} of \
                     memory; raise --max-memory, or multiply the stack in parts",
                    members.count,
                    format_size(numbers.held.saturating_add(resident as u64)),
                    format_size(limit as u64)
                )));
            }
        }
        // Joining parts, and putting a stack's matrices in their places, take a copy each.
        let copies = 3 + usize::from(result.is_complex()) + usize::from(!batch.is_flat());
        Ok(Self {
            primes,
            limit,
            // Mending takes up to 4 MiB, and most products need none. Under a limit that is hardly
            // more than that, the allocator's slack must serve.
            fixed: resident + numbers.held as f64 + (numbers.settling as f64).min(limit / 8.0),
            // One piece of the result, and a copy of it, are written while the next is made.
            entry: [read(a), b.map_or(0.0, read), (copies * result.part().size()) as f64],
            band_entry: 0.0,
            resident_entries,
            expect_wide: result_is_resident && primes > 1 && result != Dtype::U64,
            survey: numbers.measuring as f64,
            threads: site.pool.threads(),
            embedded: !site.embedded.is_empty(),
            stored: stored.is_some(),
            cell: paired.map(|paired| 1 + usize::from(paired)),
        })
    }

    pub fn of_store(site: &Site, max_memory: Option<u64>, kept: &KeptMatrix) -> Self {
        let (b, primes) = (&*kept.source, kept.arithmetic.primes().len());
        let (inner, cols) = b.shape();
        let numbers = Memory::of(Shape::new(0, inner, cols), b, Some(b));
        Self {
            primes,
            limit: limit(site, max_memory, held(b), 0.0),
            fixed: numbers.held as f64,
            entry: [0.0; 3],
            band_entry: read(b),
            resident_entries: 0.0,
            expect_wide: false,
            survey: (numbers.measuring as f64).max(read(b) * PANEL.min(inner * cols) as f64),
            threads: site.pool.threads(),
            embedded: !site.embedded.is_empty(),
            stored: false,
            cell: [1, 1 + usize::from(kept.complex)],
        }
    }

    /// The tiles of `whole` that move the fewest words, within the master's limit and the workers'.
    /// A stored operand's tile is cut no further, so only the query's rows are.
    pub fn layout(
        &self,
        code: &Code,
        whole: Shape,
        worker_memory: Option<u64>,
    ) -> Result<Layout, Error> {
        let (budget, cache) = self.budget();
        let parts = parts(code);
        let cell = [self.cell[0], 1, self.cell[1]];
        let tile = |block: [usize; 3]| {
            shape([0, 1, 2].map(|n| (block[n] * parts[n] / cell[n]).max(1) * cell[n]))
        };
        let whole = sides(code.split().block(whole)).map(|side| side.max(1));
        // Below this, a product of any size would be nothing but round trips.
        let least = if self.stored {
            [cell[0].min(whole[0]), whole[1], whole[2]]
        } else {
            whole.map(|x| x.min(16))
        };
        let narrow = |block, at_once| self.bytes(code, block, at_once, cache);
        let wide = |block, at_once| narrow(block, at_once) + self.wide_bytes(tile(block));
        // Few results are wide, so they may not take the tiles' last third.
        let leave_room = self.expect_wide && wide(least, 1) <= budget * 2.0 / 3.0;
        let bytes = |block, at_once| {
            if leave_room { wide(block, at_once) } else { narrow(block, at_once) }.max(self.survey)
        };
        // A worker that cannot take even the smallest tile fails, and says why.
        let need = |block| worker_need(shape(block), self.stored);
        let worker_memory = worker_memory.map_or(u64::MAX, |limit| limit.max(need(least)));
        let fits = |block, at_once| bytes(block, at_once) <= budget && need(block) <= worker_memory;
        let (block, at_once) = if fits(whole, self.primes) {
            (whole, self.primes)
        } else {
            let found = best_block(whole, least, |block| fits(block, 1));
            (found.ok_or_else(|| self.too_little(self.bytes(code, least, 1, 0.0)))?, 1)
        };
        Ok(Layout {
            tile: tile(block),
            may_widen: wide(block, at_once) <= budget,
            cache_bytes: cache as usize / 2,
            peak: self.fixed + bytes(block, at_once) / USABLE,
            at_once,
        })
    }

    /// Each tile adds to the handle and to every query, so a matrix is cut only as far as the
    /// workers' memory asks. The master reads it in bands.
    pub fn store_layout(
        &self,
        code: &Code,
        (inner, cols): (usize, usize),
        worker_memory: Option<u64>,
    ) -> Result<StoreLayout, Error> {
        let ((budget, cache), [_, s, d]) = (self.budget(), parts(code));
        let (k, whole) = (inner.div_ceil(s), cols.div_ceil(d));
        let limit = worker_memory.unwrap_or(u64::MAX);
        let is_kept = |&n: &usize| {
            let share = Kept::bytes_needed(Prime::SMOOTH[0].modulus(), k, n);
            // A complex row counts as two.
            let query = worker_need(Shape::new(2, k, n), true);
            share <= share_room(limit) && query <= query_room(limit, share)
        };
        let whole_cells = |n: usize| n.next_multiple_of(self.cell[1]).min(whole);
        let n = ladder(whole, 1).map(whole_cells).find(is_kept).unwrap_or(whole);
        // Four vectors for each share and block: in the handle, ready for use, and as a file.
        let handle = 3.0 * 32.0 * (k * (code.workers() + s * d)) as f64;
        let handle = (handle * whole.div_ceil(n) as f64 + 32.0 * cols as f64) * self.primes as f64;
        let sending = |cache| self.bytes(code, [0, k, n], 1, cache) + handle;
        // One band for each row of blocks, and for each thread and each few workers out of step.
        let (tile_cols, bands) = (cols.min(n * d), s * (self.threads + 2));
        let row = self.band_entry * (bands * tile_cols) as f64;
        if (sending(cache) + row).max(self.survey) > budget {
            return Err(self.too_little(sending(0.0) + row));
        }
        let for_bands = (budget - sending(cache)).min(BAND * bands as f64);
        let band_rows = if row > 0.0 { (for_bands / row) as usize } else { inner }.clamp(1, inner);
        let most = (sending(cache) + row * band_rows as f64).max(self.survey);
        let (cache_bytes, peak) = (cache as usize / 2, self.fixed + most / USABLE);
        Ok(StoreLayout { tile_cols, band_rows, bands, cache_bytes, peak })
    }

    /// The bytes for a tile, and how many of them may keep stripes.
    fn budget(&self) -> (f64, f64) {
        let budget = (self.limit - self.fixed) * USABLE;
        (budget, (budget / 16.0).clamp(0.0, 32.0 * MIB))
    }

    /// The most that a tile of these blocks takes, with every worker answering at once.
    fn bytes(&self, code: &Code, block: [usize; 3], at_once: usize, cache: f64) -> f64 {
        let [m, k, n] = block.map(|side| side as f64);
        let [t, s, d] = parts(code).map(|parts| parts as f64);
        let sent_b = if self.stored { 0.0 } else { k * n };
        let (share, answer) = (8.0 * (m * k + sent_b), 8.0 * m * n);
        let (workers, masks) = (code.workers() as f64, code.colluding() as f64);
        let streams = UPLOAD.min(3.0 * share) + DOWNLOAD.min(2.0 * answer) + CONNECTION;
        let mut worker = answer + streams;
        if self.embedded {
            worker += worker_need(shape(block), self.stored) as f64;
            worker += DOWNLOAD.min(2.0 * share) + UPLOAD.min(2.0 * answer) + CONNECTION;
        }
        let terms = 8.0 * (m * k * (t * s + masks) + sent_b * (s * d + masks));
        let of_b =
            (!self.stored).then(|| Encoding::stripe_bytes(code, Side::B, (block[1], block[2])));
        let of_a = Encoding::stripe_bytes(code, Side::A, (block[0], block[1]));
        let stripe = of_a.max(of_b.unwrap_or(0)) as f64;
        let stripes = (cache + (self.threads + 1) as f64 * stripe).min(2.0 * terms);
        let tile = shape([0, 1, 2].map(|at| block[at] * parts(code)[at]));
        let checks = Check::bytes(code, Prime::SMOOTH[0], tile) as f64;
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

    fn too_little(&self, least: f64) -> Error {
        let needed = self.fixed + least.max(self.survey) * (16.0 / 15.0) / USABLE;
        Error::input(format!(
            "even the smallest tiles of this job need {} more memory than it has; raise \
             --max-memory, or use fewer workers",
            format_size((needed - self.limit).max(1.0) as u64)
        ))
    }
}

/// The job's own limit or else the default, which a large result in memory may exceed.
fn limit(site: &Site, max_memory: Option<u64>, inputs: f64, result: f64) -> f64 {
    let quarter = site.memory as f64 / 4.0;
    // Inputs that are larger than the memory must be mapped or swapped, and can make room.
    let free = site.memory as f64 - inputs;
    let machine = if free < 0.0 { quarter } else { free.max(quarter / 4.0) };
    let default = machine.min(site.default_memory().max(result + quarter));
    // Nothing can be swapped out from under a limit on address space.
    max_memory.map_or(default, |limit| limit as f64).min((site.room as f64 - inputs).max(0.0))
}

/// The bytes that reading one entry takes.
fn read(source: &dyn Source) -> f64 {
    if source.is_resident() { 0.0 } else { source.dtype().counted_size() as f64 }
}

fn held(source: &dyn Source) -> f64 {
    source.held_bytes() as f64
}

/// Lengths from `whole` down to `least` that cut `whole` about evenly.
fn ladder(whole: usize, least: usize) -> impl Iterator<Item = usize> {
    let counts = std::iter::successors(Some(1usize), |count| count.checked_add(1 + count / 8));
    let lengths = counts.map(move |count| whole.div_ceil(count));
    lengths.take_while(move |&len| len > least).chain([least])
}

/// Tries a ladder of row and column counts, each with the longest inner side that fits.
fn best_block(
    whole: [usize; 3],
    least: [usize; 3],
    fits: impl Fn([usize; 3]) -> bool,
) -> Option<[usize; 3]> {
    let ladder = |n: usize| ladder(whole[n], least[n]);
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
