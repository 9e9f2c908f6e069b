//! One code in an experiment, and what has been measured of it.

use std::{fmt, sync::Arc};

use sgpd_core::codes::Code;
use sgpd_master::{Options, Report};

use super::prediction::Prediction;

/// One combination of flags, which may or may not fit the cluster.
pub struct Entry {
    pub flags: String,
    /// Who chose the split, unless a flag did: the planner, or a plan's file.
    pub origin: Option<String>,
    pub options: Options,
}

pub struct Contender {
    /// From 1. It tells two tables apart that agree in all else.
    pub number: usize,
    pub code: Arc<Code>,
    /// The size of the cluster.
    pub workers: usize,
    pub origins: Vec<String>,
    /// They hold the table itself, so that no job can plan again and run another.
    pub options: Options,
    pub prediction: Option<Prediction>,
    /// Of the verified jobs, in ascending order.
    pub seconds: Vec<f64>,
    /// What those jobs sent, and received.
    pub bytes: [u64; 2],
    pub failures: usize,
}

impl Contender {
    /// `trial` is the report of a job that ran `code` for `entry`.
    pub fn new(
        number: usize,
        entry: &Entry,
        code: Arc<Code>,
        trial: &Report,
        prediction: Option<Prediction>,
    ) -> Self {
        Self {
            number,
            options: entry.options.clone().plan(code.table().clone()).stragglers(0),
            code,
            workers: trial.workers,
            origins: Vec::new(),
            prediction,
            seconds: Vec::new(),
            bytes: [0; 2],
            failures: 0,
        }
    }

    pub fn credit(&mut self, origin: Option<String>) {
        let origin = origin.filter(|origin| !self.origins.contains(origin));
        self.origins.extend(origin);
    }

    pub fn record(&mut self, seconds: f64, report: &Report) {
        self.seconds.insert(self.seconds.partition_point(|&other| other <= seconds), seconds);
        self.bytes = [self.bytes[0] + report.bytes_sent, self.bytes[1] + report.bytes_received];
    }

    pub fn jobs(&self) -> usize {
        self.seconds.len() + self.failures
    }

    pub fn mean(&self) -> Option<f64> {
        let count = self.seconds.len();
        (count > 0).then(|| self.seconds.iter().sum::<f64>() / count as f64)
    }

    /// The time below which this share of the jobs lies, between the two nearest ranks.
    pub fn quantile(&self, share: f64) -> Option<f64> {
        let rank = share * self.seconds.len().checked_sub(1)? as f64;
        let [low, high] = [rank.floor(), rank.ceil()].map(|rank| self.seconds[rank as usize]);
        Some(low + (high - low) * rank.fract())
    }
}

impl fmt::Display for Contender {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self { number, code, .. } = self;
        let (name, split, colluding) = (code.name(), code.split(), code.colluding());
        let (threshold, shares) = (code.recovery_threshold(), code.workers());
        write!(
            f,
            "{number}: {name} {split}, {colluding} colluding, {threshold} of {shares} answers"
        )
    }
}
