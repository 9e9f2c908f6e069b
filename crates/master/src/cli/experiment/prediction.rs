//! What order statistics predict for a job that does nothing but wait for its answers.

use sgpd_core::{codes::Code, plan::Wait};
use sgpd_master::{Delay, Report};

use crate::cli::local_args::LocalArgs;

#[derive(Clone, Copy)]
pub struct Prediction {
    wait: Wait,
    /// The answers that must come from honest workers with a delay, and how many those are.
    needed: usize,
    delayed: usize,
    /// Each prime has delays of its own, side by side, and the job ends with the last.
    primes: i32,
    pub mean: f64,
}

impl Prediction {
    /// `stated` is what the user says of the workers' delays, and `trial` a job that ran `code`.
    /// There is no prediction without a delay, for several tiles, or where it is up to chance
    /// which kinds of worker get a share.
    pub fn new(
        local: &LocalArgs,
        stated: Option<Delay>,
        code: &Code,
        trial: &Report,
    ) -> Option<Self> {
        let wait = Wait::new(local.local_delay.or(stated)?.parts());
        let listed = [&trial.used, &trial.ignored, &trial.failed, &trial.rejected].map(Vec::len);
        let workers: usize = listed.iter().sum();
        let lost = local.local_liars.unwrap_or(trial.rejected.len()) + trial.failed.len();
        let honest = workers.saturating_sub(lost);
        // The first workers wait and the last ones lie, so the two overlap as little as they can.
        let delayed = local.local_delayed.unwrap_or(workers).min(honest);
        let has_idle = code.period().is_some_and(|period| period < workers as u64);
        if trial.tiles > 1 || has_idle && delayed < workers {
            return None;
        }
        let needed = code.recovery_threshold().saturating_sub(honest - delayed);
        let delayed = if has_idle { code.workers() } else { delayed };
        (1..=delayed)
            .contains(&needed)
            .then(|| Self::of(wait, needed, delayed, trial.primes as i32))
    }

    fn of(wait: Wait, needed: usize, delayed: usize, primes: i32) -> Self {
        const STEPS: u32 = 6000;
        let mut this = Self { wait, needed, delayed, primes, mean: wait.expected(needed, delayed) };
        if primes > 1 {
            // The area above the distribution. The longest tail, an exponential one, ends at e^−15.
            let step = 15.0 * this.mean / f64::from(STEPS);
            let late = |n| 1.0 - this.chance((f64::from(n) + 0.5) * step);
            this.mean = step * (0..STEPS).map(late).sum::<f64>();
        }
        this
    }

    /// The chance that a job has ended after this many seconds.
    pub fn chance(&self, seconds: f64) -> f64 {
        self.wait.chance(self.needed, self.delayed, seconds).powi(self.primes)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn two_primes_wait_for_the_later_of_two_delays() {
        let wait = Wait::new("exp:1s".parse::<Delay>().unwrap().parts());
        assert!((Prediction::of(wait, 1, 1, 2).mean - 1.5).abs() < 1e-3);
    }
}
