//! The account of one job. It has one owner, and changes only through events.

use std::{
    sync::Arc,
    time::{Duration, Instant},
};

use sgpd_core::codes::Code;

use crate::{Options, Progress, Report, Seconds, Split, progress::Snapshot};

/// Workers are numbered in the order of their enrolment.
pub(super) enum Event {
    Enrolled(String),
    Planned(Course),
    /// The code of the product's latest course.
    Coded(Arc<Code>),
    Notice(String),
    Spent(Phase, Duration),
    Moved {
        sent: u64,
        received: u64,
    },
    /// This many workers are awaited.
    Busy(usize),
    /// The worker was given a share.
    Seated(usize),
    /// Why it was given none: it is out of reach, too small or a duplicate. A seat clears it.
    Unseated(usize, String),
    /// It was reached, and held in reserve.
    Reserved(usize),
    Answered(usize, Duration),
    Failed(usize, String),
    Rejected(usize, String),
    /// A round was finished with the answers of these workers.
    Finished(Vec<usize>),
    Verified {
        error_bound: f64,
        mended: u64,
        doubtful: u64,
    },
}

#[derive(Clone, Copy)]
pub(super) enum Phase {
    Read,
    Plan,
    Scale,
    Exchange,
    Decode,
    Verify,
    Write,
}

/// How the rest of the job is to run.
pub(super) struct Course {
    pub code: String,
    pub split: Split,
    pub workers: usize,
    pub colluding: usize,
    pub threshold: usize,
    pub primes: usize,
    pub costs: Costs,
    /// They replace those of an earlier course.
    pub notices: Vec<String>,
}

/// Of the whole job, with just enough workers answering.
#[derive(Clone, Copy, Default)]
pub(super) struct Costs {
    pub tiles: usize,
    /// The words of the answers that decode, for each prime.
    pub load: f64,
    /// The words that move, for each prime.
    pub traffic: f64,
}

pub(super) struct Account {
    /// Complete but for the workers, the notices and the total time.
    report: Report,
    started: Instant,
    records: Vec<Record>,
    /// Those of the course, and the others.
    notices: [Vec<String>; 2],
    bytes_expected: f64,
    bytes_done: f64,
    rounds_done: usize,
    progress: Option<Progress>,
}

#[derive(Default)]
struct Record {
    label: String,
    used: bool,
    rejected: Option<String>,
    failed: Option<String>,
    unseated: Option<String>,
    first_answer: Option<Duration>,
}

impl Account {
    pub fn new(options: &Options) -> Self {
        let job_id = format!("{:016x}", rand::random::<u64>());
        let (colluding, error_bound) = (options.colluding, f64::INFINITY);
        Self {
            report: Report { job_id, colluding, error_bound, ..Report::default() },
            started: Instant::now(),
            records: Vec::new(),
            notices: Default::default(),
            bytes_expected: 0.0,
            bytes_done: 0.0,
            rounds_done: 0,
            progress: options.progress.clone(),
        }
    }

    pub fn job_id(&self) -> &str {
        &self.report.job_id
    }

    pub fn record(&mut self, event: Event) {
        let (report, records) = (&mut self.report, &mut self.records);
        match event {
            Event::Enrolled(label) => records.push(Record { label, ..Record::default() }),
            Event::Planned(course) => self.adopt(course),
            Event::Coded(code) => report.checked_code = Some(code),
            Event::Notice(notice) => {
                self.notices[1].push(notice);
                self.publish(0);
            }
            Event::Spent(phase, time) => *phase.of(&mut report.seconds) += time.as_secs_f64(),
            Event::Moved { sent, received } => {
                report.bytes_sent += sent;
                report.bytes_received += received;
                let needed = report.recovery_threshold as f64 / report.workers.max(1) as f64;
                self.bytes_done += sent as f64 * needed + received as f64;
            }
            Event::Busy(workers) => self.publish(workers),
            Event::Seated(worker) | Event::Reserved(worker) => records[worker].unseated = None,
            Event::Unseated(worker, reason) => records[worker].unseated = Some(reason),
            Event::Answered(worker, time) => {
                records[worker].first_answer.get_or_insert(time);
            }
            Event::Failed(worker, reason) => {
                tracing::warn!(worker = records[worker].label, reason, "worker failed");
                records[worker].failed = Some(reason);
            }
            Event::Rejected(worker, reason) => {
                tracing::warn!(worker = records[worker].label, reason, "answer rejected");
                records[worker].rejected.get_or_insert(reason);
            }
            Event::Finished(used) => {
                used.into_iter().for_each(|worker| records[worker].used = true);
                self.rounds_done += 1;
            }
            Event::Verified { error_bound, mended, doubtful } => {
                (report.verified, report.error_bound) = (true, error_bound);
                (report.mended_entries, report.doubtful_entries) = (mended, doubtful);
            }
        }
    }

    /// Whether the last attempt to give the worker a share failed, for a reason that is on record.
    pub fn is_unseated(&self, worker: usize) -> bool {
        self.records[worker].unseated.is_some()
    }

    pub fn report(&self) -> Report {
        let mut report = self.report.clone();
        report.seconds.total = self.started.elapsed().as_secs_f64();
        report.notices = self.notices.concat();
        if report.workers == 0 {
            report.workers = self.records.len();
        }
        for record in &self.records {
            let failure = record.failed.as_ref().or(record.unseated.as_ref());
            let (list, reason) = match (&record.rejected, failure) {
                (Some(reason), _) => (&mut report.rejected, Some(reason)),
                // A job that fails needs the reason of a worker that served earlier rounds.
                (None, reason) if record.used => {
                    (&mut report.used, reason.filter(|_| !self.report.verified))
                }
                (None, Some(reason)) => (&mut report.failed, Some(reason)),
                (None, None) => (&mut report.ignored, None),
            };
            let label = || record.label.clone();
            list.push(label());
            report.reasons.extend(reason.map(|reason| (label(), reason.clone())));
            report.answer_seconds.extend(record.first_answer.map(|x| (label(), x.as_secs_f64())));
        }
        report
    }

    fn adopt(&mut self, course: Course) {
        let Course { code, split, workers, colluding, threshold, primes, costs, notices } = course;
        tracing::info!(code, %split, recovery_threshold = threshold, tiles = costs.tiles, "planned");
        let report = &mut self.report;
        (report.code, report.split) = (code, [split.t(), split.s(), split.d()]);
        (report.workers, report.colluding) = (workers, colluding);
        (report.recovery_threshold, report.communication_load) = (threshold, costs.load as u64);
        (report.primes, report.tiles) = (primes, costs.tiles);
        self.bytes_expected = 8.0 * costs.traffic * primes as f64;
        self.notices[0] = notices;
        self.publish(0);
    }

    fn publish(&self, busy: usize) {
        let Some(progress) = &self.progress else { return };
        let rounds = self.report.tiles.saturating_mul(self.report.primes);
        progress.publish(Snapshot {
            fraction: (self.bytes_done / self.bytes_expected.max(1.0)).min(1.0),
            notices: self.notices.concat(),
            rounds_done: self.rounds_done.min(rounds),
            rounds,
            busy,
        });
    }
}

impl Drop for Account {
    fn drop(&mut self) {
        self.progress.iter().for_each(|progress| progress.publish(Snapshot::default()));
    }
}

impl Phase {
    fn of(self, seconds: &mut Seconds) -> &mut f64 {
        match self {
            Self::Read => &mut seconds.read,
            Self::Plan => &mut seconds.plan,
            Self::Scale => &mut seconds.scale,
            Self::Exchange => &mut seconds.exchange,
            Self::Decode => &mut seconds.decode,
            Self::Verify => &mut seconds.verify,
            Self::Write => &mut seconds.write,
        }
    }
}
