//! Shows a job's notices as they come and, on a terminal, a progress bar.

use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};
use sgpd_master::Progress;

use super::{logs_json, say};

pub struct Display {
    /// Hidden unless stderr is a terminal.
    bar: ProgressBar,
    shown: Vec<String>,
}

impl Display {
    pub fn new() -> Self {
        let bar = if logs_json() { ProgressBar::hidden() } else { ProgressBar::new(1000) };
        let style = ProgressStyle::with_template("{elapsed:>4} {bar:30} {percent:>3}% {wide_msg}");
        bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
        Self { bar, shown: Vec::new() }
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
            if !self.shown.contains(notice) {
                self.bar.suspend(|| say(format_args!("notice: {notice}")));
                self.shown.push(notice.clone());
            }
        }
    }
}

impl Drop for Display {
    fn drop(&mut self) {
        self.bar.finish_and_clear();
    }
}
