//! The order statistics of stragglers: when the k-th of n independent delays ends.

use std::time::Duration;

/// Unstable. The law of one worker's delay, in the parts that the worker's own type gives.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Wait {
    least: Duration,
    /// The width of a uniform part, or the mean of an exponential one. At most one is above zero.
    width: Duration,
    mean: Duration,
}

impl Wait {
    /// A fixed time, plus either a uniform one of this width or an exponential one of this mean.
    pub fn new([least, width, mean]: [Duration; 3]) -> Self {
        Self { least, width: if mean.is_zero() { width } else { Duration::ZERO }, mean }
    }

    /// The mean seconds until `needed` of `workers` have answered, or all of them if they are fewer.
    pub fn expected(self, needed: usize, workers: usize) -> f64 {
        let needed = needed.min(workers);
        if needed == 0 || self == Self::default() {
            return 0.0;
        }
        self.least.as_secs_f64()
            + self.width.as_secs_f64() * needed as f64 / (workers as f64 + 1.0)
            + self.mean.as_secs_f64() * (harmonic(workers) - harmonic(workers - needed))
    }

    /// The chance that `needed` of `workers` have answered after this many seconds.
    pub fn chance(self, needed: usize, workers: usize, seconds: f64) -> f64 {
        let past = seconds - self.least.as_secs_f64();
        let one = match (self.width.as_secs_f64(), self.mean.as_secs_f64()) {
            _ if past < 0.0 => 0.0,
            (0.0, 0.0) => 1.0,
            (width, 0.0) => past / width,
            (_, mean) => -(-past / mean).exp_m1(),
        };
        if needed == 0 || one <= 0.0 || one >= 1.0 {
            return f64::from(needed == 0 || one >= 1.0 && needed <= workers);
        }
        // The binomial terms below `needed`, as logarithms, which do not underflow.
        let (mut term, mut fewer) = (workers as f64 * (-one).ln_1p(), 0.0);
        for done in 0..needed.min(workers + 1) {
            fewer += term.exp();
            term += ((workers - done) as f64 / (done + 1) as f64 * one / (1.0 - one)).ln();
        }
        (1.0 - fewer).max(0.0)
    }
}

/// 1 + 1/2 + … + 1/n to within 10⁻⁹, in constant time: the planner asks for some 10⁵ splits.
fn harmonic(n: usize) -> f64 {
    const EULER: f64 = 0.577_215_664_901_532_9;
    if n < 16 {
        return (1..=n).map(|term| 1.0 / term as f64).sum();
    }
    let n = n as f64;
    n.ln() + EULER + 1.0 / (2.0 * n) - 1.0 / (12.0 * n * n) + 1.0 / (120.0 * n.powi(4))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn wait(seconds: [u64; 3]) -> Wait {
        Wait::new(seconds.map(Duration::from_secs))
    }

    #[test]
    fn means_follow_the_closed_forms() {
        let sum: f64 = (11..=30).map(|left| 60.0 / f64::from(left)).sum();
        assert!((wait([0, 0, 60]).expected(20, 30) - sum).abs() < 1e-6);
        assert_eq!(wait([1, 8, 0]).expected(1, 3), 3.0);
        assert_eq!(wait([2, 0, 0]).expected(5, 9), 2.0);
    }

    #[test]
    fn the_area_above_the_distribution_is_the_mean() {
        for wait in [[2, 0, 0], [1, 3, 0], [0, 0, 1]].map(wait) {
            for (needed, workers) in [(0, 4), (1, 1), (3, 12), (12, 12), (200, 3000)] {
                let late =
                    |step| 1.0 - wait.chance(needed, workers, (f64::from(step) + 0.5) / 200.0);
                let area = (0..4000).map(late).sum::<f64>() / 200.0;
                let mean = wait.expected(needed, workers);
                assert!((area - mean).abs() < 0.003, "{wait:?}, {needed} of {workers}: {area}");
            }
        }
    }
}
