//! The account of one product.

use std::{collections::BTreeMap, fmt, sync::Arc};

use serde::Serialize;
use sgpd_core::codes::Code;
use sgpd_net::format_size;

/// The account of one product. `Display` gives a short summary.
///
/// Each worker is in one of `rejected`, `used`, `failed` and `ignored`: the first that applies.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Report {
    /// The id under which the master and the workers log this job.
    pub job_id: String,
    /// The code's family.
    pub code: String,
    /// A is cut into t×s blocks, and B into s×d.
    pub split: [usize; 3],
    /// The size of the cluster.
    pub workers: usize,
    /// How many workers together learn nothing.
    pub colluding: usize,
    /// How many answers decode.
    pub recovery_threshold: usize,
    /// The field elements in the answers that decode, for each prime.
    pub communication_load: u64,
    /// How many primes carried the product.
    pub primes: usize,
    /// How many tiles the product was cut into, to fit memory.
    pub tiles: usize,
    /// Bytes of shares.
    pub bytes_sent: u64,
    /// Bytes of answers.
    pub bytes_received: u64,
    /// Whether there is a product. Every product is verified.
    pub verified: bool,
    /// Bounds every entry's absolute error: 0 when exact, and infinite when there is no product.
    pub error_bound: f64,
    /// Entries that were computed again on the master, to meet the entrywise tolerance.
    pub mended_entries: u64,
    /// Entries that may miss the entrywise tolerance. A notice then names the remedy.
    pub doubtful_entries: u64,
    /// Where the time went.
    pub seconds: Seconds,
    /// Workers that gave a wrong answer.
    pub rejected: Vec<String>,
    /// Workers whose answers were decoded.
    pub used: Vec<String>,
    /// Workers that were unreachable, broken or duplicates.
    pub failed: Vec<String>,
    /// Workers that were too slow.
    pub ignored: Vec<String>,
    /// A sentence for each failed or rejected worker.
    pub reasons: BTreeMap<String, String>,
    /// For each worker that answered, the seconds from the start of a round to its first answer.
    pub answer_seconds: BTreeMap<String, f64>,
    /// What the user should know about this run.
    pub notices: Vec<String>,
    /// Unstable. The code that a product ran.
    #[doc(hidden)]
    #[serde(skip)]
    pub checked_code: Option<Arc<Code>>,
}

/// Seconds on the clock. Primes run side by side, so the phases can add up to more than `total`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Seconds {
    /// The whole job.
    pub total: f64,
    /// Reading the inputs.
    pub read: f64,
    /// Looking up names, and choosing and checking the code.
    pub plan: f64,
    /// Measuring the inputs, and turning the product back into numbers.
    pub scale: f64,
    /// Encoding, upload, the workers' products and download, which all overlap.
    pub exchange: f64,
    /// Combining the answers.
    pub decode: f64,
    /// Checking the product, and finding liars.
    pub verify: f64,
    /// Waiting for the result to be written.
    pub write: f64,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { code, split: [t, s, d], workers, colluding, recovery_threshold, .. } = self;
        writeln!(
            f,
            "code      {code}, split {t},{s},{d}, threshold {recovery_threshold} of {workers} \
             workers, {colluding} colluding"
        )?;
        for (title, names) in [("used", &self.used), ("ignored", &self.ignored)] {
            match names.len() {
                0 => {}
                1..=8 => writeln!(f, "{title:9} {}", names.join(", "))?,
                n => writeln!(f, "{title:9} {} and {} more", names[..6].join(", "), n - 6)?,
            }
        }
        for (title, names) in [("failed", &self.failed), ("rejected", &self.rejected)] {
            for name in names {
                writeln!(f, "{title:9} {name}: {}", self.reasons.get(name).map_or("", |x| x))?;
            }
        }
        let (sent, received) = (format_size(self.bytes_sent), format_size(self.bytes_received));
        write!(f, "time      {:.3}s, {sent} sent, {received} received", self.seconds.total)?;
        if self.tiles > 1 {
            write!(f, ", {} tiles", self.tiles)?;
        }
        match self.error_bound {
            _ if !self.verified => write!(f, "\nresult    none"),
            0.0 => write!(f, "\nresult    verified, exact"),
            // Raised, so that rounding to three digits cannot understate it.
            bound => write!(f, "\nresult    verified, error bound {:.2e}", bound * 1.005),
        }?;
        let counts = [(self.mended_entries, "mended"), (self.doubtful_entries, "doubtful")];
        let mut counts = counts.into_iter().filter(|count| count.0 > 0);
        counts.try_for_each(|(count, what)| write!(f, ", {count} {what}"))
    }
}
