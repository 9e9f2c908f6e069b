//! Shows a job's notices as they come and, on a terminal, a progress bar.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use sgpd_master::Progress;

use super::{is_quiet, logs_json, say, warn};

/// One of these stands in each notice of a job whose result may be off.
const SERIOUS: [&str; 3] = ["the error bound is over", "doubtful", "multiplied by position"];

/// Hidden unless stderr is a terminal, and is meant for people.
fn bar(length: u64) -> ProgressBar {
    let bar =
        if logs_json() || is_quiet() { ProgressBar::hidden() } else { ProgressBar::new(length) };
    let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {percent:>3}% {wide_msg}");
    bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
    bar.with_finish(ProgressFinish::AndClear)
}

pub struct Display {
    bar: ProgressBar,
    shown: Vec<String>,
}

impl Display {
    pub fn new() -> Self {
        Self { bar: bar(1000), shown: Vec::new() }
    }

    /// Never returns.
    pub async fn follow<T>(&mut self, progress: &Progress) -> T {
        loop {
            tokio::time::sleep(Duration::from_millis(100)).await;
            self.notify(&progress.notices());
            self.bar.set_position((1000.0 * progress.fraction()) as u64);
            self.bar.set_message(progress.to_string());
        }
    }

    /// Prints those of `notices` that are new.
    pub fn notify(&mut self, notices: &[String]) {
        for notice in notices {
            if !is_quiet() || SERIOUS.iter().any(|phrase| notice.contains(phrase)) {
                self.warn(std::slice::from_ref(notice));
            }
        }
    }

    /// The same whatever --quiet says, for the readers' notices: a file may have been misread.
    pub fn warn(&mut self, notices: &[String]) {
        for notice in notices {
            if !self.shown.contains(notice) {
                self.bar.suspend(|| warn(format_args!("notice: {notice}")));
                self.shown.push(notice.clone());
            }
        }
    }
}

/// Counts an experiment's jobs: on a bar, or else in a line for each fifth of them.
pub struct Counter {
    bar: ProgressBar,
    jobs: u64,
}

impl Counter {
    pub fn new(jobs: u64) -> Self {
        Self { bar: bar(jobs), jobs }
    }

    pub fn advance(&self) {
        self.bar.inc(1);
        let (done, jobs) = (self.bar.position(), self.jobs);
        self.bar.set_message(format!("{done} of {jobs} jobs"));
        if self.bar.is_hidden() && done.is_multiple_of(jobs.div_ceil(5)) {
            say(format_args!("{done} of {jobs} jobs done"));
        }
    }
}
