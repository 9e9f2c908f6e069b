//! Sizes, durations and untrusted text, as people read and write them.

use std::time::Duration;

/// A century: as good as for ever, and far from overflowing an `Instant`.
const LONGEST: Duration = Duration::from_secs(100 * 365 * 86_400);

/// Characters that [`printable`] keeps.
const PRINTABLE_LENGTH: usize = 300;

/// Reads a size such as `512MiB`, `2GB`, `1.5GiB` or `4096`. Kubernetes' `512Mi` works too.
pub fn parse_size(text: &str) -> Result<u64, String> {
    let text = text.trim();
    let malformed = || format!("`{}` is not a size; write it like 512MiB or 2GB", printable(text));
    let digits = text.find(|c: char| !c.is_ascii_digit() && c != '.').unwrap_or(text.len());
    let (number, unit) = text.split_at(digits);
    let unit = unit.trim_start().to_ascii_lowercase();
    let scale = match unit.strip_suffix('b').unwrap_or(&unit) {
        "" => 1,
        prefix => {
            let (letter, base) = prefix.strip_suffix('i').map_or((prefix, 1000u64), |l| (l, 1024));
            let power = (1..).zip(["k", "m", "g", "t", "p"]).find(|&(_, name)| name == letter);
            base.pow(power.ok_or_else(malformed)?.0)
        }
    };
    let bytes = match number.parse::<u64>() {
        Ok(whole) => whole.checked_mul(scale),
        Err(_) => {
            let bytes = number.parse::<f64>().map_err(|_| malformed())? * scale as f64;
            (bytes < u64::MAX as f64).then_some(bytes.round() as u64)
        }
    };
    bytes.ok_or_else(|| format!("`{}` is too large; sizes end at 16EiB", printable(text)))
}

/// Writes a size to one decimal, such as `1.5GiB`.
pub fn format_size(bytes: u64) -> String {
    let mut value = bytes as f64;
    let mut unit = "B";
    for larger in ["KiB", "MiB", "GiB", "TiB", "PiB", "EiB"] {
        if value < 1023.95 {
            break;
        }
        (value, unit) = (value / 1024.0, larger);
    }
    format!("{}{unit}", format!("{value:.1}").trim_end_matches(".0"))
}

/// Reads a duration such as `250ms`, `0.5s`, `1h 30m` or `0`. Anything beyond a century is a century.
pub fn parse_duration(text: &str) -> Result<Duration, String> {
    let digits = |number: &str| number.bytes().filter(u8::is_ascii_digit).count();
    // humantime can panic on a sum of 2^64 seconds, which five terms of 10^11 years stay below.
    if text.len() > 64 || text.split(char::is_alphabetic).any(|number| digits(number) > 11) {
        return Err(format!("`{}` is too long; write it like 250ms, 2s or 365d", printable(text)));
    }
    match humantime::parse_duration(text.trim()) {
        Ok(duration) => Ok(duration.min(LONGEST)),
        Err(_) => {
            Err(format!("`{}` is not a duration; write it like 250ms, 2s or 5m", printable(text)))
        }
    }
}

/// Shortens text from a peer, and escapes whatever could steer a terminal or forge a log line.
pub fn printable(text: &str) -> String {
    let mut out = String::new();
    for c in text.chars() {
        if out.len() >= PRINTABLE_LENGTH {
            out.push('…');
            break;
        }
        match c {
            '"' | '\'' | '\\' => out.push(c),
            _ => out.extend(c.escape_debug()),
        }
    }
    out
}
