//! Logs on stderr.

use std::{env, io, str::FromStr};

use tracing::level_filters::LevelFilter;
use tracing_subscriber::{filter::Targets, fmt, prelude::*};

/// How log lines are written.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum LogFormat {
    /// For people.
    #[default]
    Text,
    /// One JSON object a line.
    Json,
}

impl FromStr for LogFormat {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match text {
            "text" => Ok(Self::Text),
            "json" => Ok(Self::Json),
            _ => Err("the log format is `text` or `json`".into()),
        }
    }
}

/// Logs to stderr at the level named by `SGPD_LOG`, or else at `default_level`.
///
/// Only sgpd's own events pass, whatever the level: the traces of the HTTP/2 and TLS libraries
/// could hold shares. Does nothing if the process has a subscriber already.
pub fn init_logging(format: LogFormat, default_level: &str) {
    let asked = env::var("SGPD_LOG").ok().filter(|level| !level.is_empty());
    let asked = asked.map(|level| level.parse::<LevelFilter>().ok());
    let level = asked.flatten().or(default_level.parse().ok()).unwrap_or(LevelFilter::INFO);
    let lines = fmt::layer().with_writer(io::stderr).with_target(false).log_internal_errors(false);
    let lines = match format {
        LogFormat::Text => lines.boxed(),
        LogFormat::Json => lines.json().flatten_event(true).with_span_list(false).boxed(),
    };
    let filter = Targets::new().with_target("sgpd", level);
    let _ = tracing_subscriber::registry().with(lines).with(filter).try_init();
    if asked == Some(None) {
        tracing::warn!("ignoring SGPD_LOG; set it to off, error, warn, info, debug or trace");
    }
}
