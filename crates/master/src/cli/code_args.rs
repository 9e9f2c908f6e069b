//! The flags that steer the planner.

use sgpd_core::{
    codes::Side,
    plan::{Speeds, Wait},
};
use sgpd_master::{Delay, Family, Options, Split};

#[derive(clap::Args)]
#[command(next_help_heading = "Code")]
pub struct CodeArgs {
    /// How many workers may pool what they see; 0 turns secrecy off
    #[arg(long, env = "SGPD_COLLUDING", value_name = "N", default_value_t = 1)]
    pub colluding: usize,
    /// How many workers may be slow or dead [default: 1 if there is one to spare; 0 with --split]
    #[arg(long, env = "SGPD_STRAGGLERS", value_name = "N")]
    pub stragglers: Option<usize>,
    /// Cut A into T×S blocks and B into S×D [default: the planner's choice]
    #[arg(long, value_name = "T,S,D")]
    pub split: Option<Split>,
    /// auto, sgpd, gapped, entangled, gasp, cyclic or searched
    #[arg(long, value_name = "NAME", default_value = "auto")]
    pub code: Family,
    #[command(flatten)]
    pub speeds: SpeedArgs,
}

/// What the planner is told about the machines.
#[derive(clap::Args)]
#[command(next_help_heading = "Estimate")]
pub struct SpeedArgs {
    /// The master's link, as 10Gbit or as bytes a second, 500MB [default: 10Gbit on a network]
    #[arg(long, env = "SGPD_LINK_SPEED", value_name = "RATE", value_parser = link_speed)]
    pub link_speed: Option<f64>,
    /// A worker's 10^9 multiply-adds a second, as `sgpd-worker bench` gives [default: by its threads and kernel]
    #[arg(long, env = "SGPD_WORKER_SPEED", value_name = "GMACS", value_parser = worker_speed)]
    pub worker_speed: Option<f64>,
    /// How long each worker straggles: 2s, uniform:100ms..2s or exp:300ms. The estimate then counts
    /// the wait for the last answer that a code needs. It delays nothing
    #[arg(long, value_name = "SPEC")]
    pub delay: Option<Delay>,
}

impl SpeedArgs {
    pub fn inform(&self, options: Options) -> Options {
        options.link_speed(self.link_speed).worker_speed(self.worker_speed).delay(self.delay)
    }

    pub fn wait(&self) -> Wait {
        Wait::new(self.delay.unwrap_or_default().parts())
    }

    pub fn speeds(&self, default: Speeds) -> Speeds {
        let speeds = self.link_speed.map_or(default, |speed| default.link(speed));
        self.worker_speed.map_or(speeds, |speed| speeds.worker(speed))
    }
}

/// The value of `--public`.
pub fn parse_side(text: &str) -> Result<Side, String> {
    match text.trim() {
        "a" | "A" => Ok(Side::A),
        "b" | "B" => Ok(Side::B),
        _ => Err("write a for the left operand, or b for the right one".into()),
    }
}

/// In bytes a second.
fn link_speed(text: &str) -> Result<f64, String> {
    let rate = text.trim().trim_end_matches("/s");
    let bits = ["bit", "bps", "b"].into_iter().find_map(|unit| rate.strip_suffix(unit));
    let speed = match bits {
        Some(bits) => sgpd_net::parse_size(&format!("{bits}B")).map(|bits| bits as f64 / 8.0),
        None => sgpd_net::parse_size(rate).map(|bytes| bytes as f64),
    };
    speed.ok().filter(|&speed| speed > 0.0).ok_or_else(|| "write it as 10Gbit or 500MB".into())
}

/// In multiply-adds a second.
fn worker_speed(text: &str) -> Result<f64, String> {
    let speed = text.trim().parse::<f64>().ok().map(|gmacs| gmacs * 1e9);
    let speed = speed.filter(|&speed| speed > 0.0 && speed.is_finite());
    speed.ok_or_else(|| "give a number above zero, such as 36".into())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn link_speeds_tell_bits_from_bytes() {
        for text in ["10Gbit", "10Gbit/s", "10 Gbps", "10Gb/s", "1.25GB", "1250MB/s"] {
            assert_eq!(link_speed(text), Ok(1.25e9), "{text}");
        }
        assert!(["0", "fast", ""].into_iter().all(|text| link_speed(text).is_err()));
    }
}
