//! Simulated straggling.

use std::{str::FromStr, time::Duration};

use sgpd_net::parse_duration;

/// A wait before each answer: `2s`, `uniform:100ms..2s`, or `exp:300ms` (exponential, by its mean).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Delay(Law);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Law {
    Fixed(Duration),
    Uniform(Duration, Duration),
    Exponential(Duration),
}

impl Delay {
    /// Unstable. The fixed part, the width of the uniform part, and the mean of the exponential one.
    #[doc(hidden)]
    pub fn parts(self) -> [Duration; 3] {
        match self.0 {
            Law::Fixed(wait) => [wait, Duration::ZERO, Duration::ZERO],
            Law::Uniform(least, most) => [least, most - least, Duration::ZERO],
            Law::Exponential(mean) => [Duration::ZERO, Duration::ZERO, mean],
        }
    }

    pub(crate) fn sample(self) -> Duration {
        match self.0 {
            Law::Fixed(wait) => wait,
            Law::Uniform(least, most) => least + (most - least).mul_f64(rand::random()),
            // 1 − u is at least 2^−53, so the factor is from 0 to 37.
            Law::Exponential(mean) => mean.mul_f64((1.0 - rand::random::<f64>()).ln().abs()),
        }
    }
}

impl Default for Delay {
    fn default() -> Self {
        Duration::ZERO.into()
    }
}

impl From<Duration> for Delay {
    fn from(wait: Duration) -> Self {
        Self(Law::Fixed(wait))
    }
}

impl FromStr for Delay {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        const FORMS: &str = "write a delay like 2s, uniform:100ms..2s or exp:300ms";
        let law = match text.split_once(':') {
            None => Law::Fixed(parse_duration(text).map_err(|_| FORMS)?),
            Some(("exp", mean)) => Law::Exponential(parse_duration(mean)?),
            Some(("uniform", range)) => {
                let (least, most) = range.split_once("..").ok_or(FORMS)?;
                let (least, most) = (parse_duration(least)?, parse_duration(most)?);
                if least > most {
                    return Err("the range is empty; put the shorter delay first".into());
                }
                Law::Uniform(least, most)
            }
            Some(_) => return Err(FORMS.into()),
        };
        Ok(Self(law))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn samples_follow_the_law() {
        let samples = |text: &str| {
            let delay: Delay = text.parse().unwrap();
            Vec::from_iter((0..10_000).map(|_| delay.sample().as_secs_f64()))
        };
        let mean = |text| samples(text).iter().sum::<f64>() / 10_000.0;
        assert_eq!(mean("2s"), 2.0);
        assert!(samples("uniform:1s..3s").iter().all(|wait| (1.0..=3.0).contains(wait)));
        // Both margins are at least ten standard deviations.
        assert!((mean("uniform:1s..3s") - 2.0).abs() < 0.1);
        assert!((mean("exp:1s") - 1.0).abs() < 0.1);
    }

    #[test]
    fn malformed_delays_are_refused() {
        for text in ["", "2", "uniform:2s", "uniform:2s..1s", "exp:", "normal:1s"] {
            assert!(text.parse::<Delay>().is_err(), "{text}");
        }
    }
}
