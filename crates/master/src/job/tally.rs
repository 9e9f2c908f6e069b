//! The decisions of one round: who answered, is that enough, is it now impossible. No I/O.

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Step {
    Wait,
    Decode,
    Impossible,
}

pub(super) struct Tally {
    threshold: usize,
    /// Above the threshold once the answers at hand proved singular.
    needed: usize,
    pending: Vec<bool>,
    waiting: usize,
    answered: Vec<usize>,
}

impl Tally {
    pub fn new(workers: usize, threshold: usize) -> Self {
        let pending = vec![true; workers];
        Self { threshold, needed: threshold, pending, waiting: workers, answered: Vec::new() }
    }

    pub fn answer(&mut self, worker: usize) {
        if self.settle(worker) {
            self.answered.push(worker);
        }
    }

    /// The worker failed, or its answer proved wrong.
    pub fn lose(&mut self, worker: usize) {
        self.settle(worker);
        if let Some(at) = self.answered.iter().position(|&other| other == worker) {
            self.answered.remove(at);
            self.needed = self.threshold;
        }
    }

    /// No subset of the answers at hand decodes.
    pub fn singular(&mut self) {
        self.needed = self.answered.len() + 1;
    }

    pub fn step(&self) -> Step {
        if self.answered.len() >= self.needed {
            Step::Decode
        } else if self.possible() < self.needed {
            Step::Impossible
        } else {
            Step::Wait
        }
    }

    /// In order of arrival.
    pub fn answered(&self) -> &[usize] {
        &self.answered
    }

    pub fn needed(&self) -> usize {
        self.needed
    }

    /// The most good answers that the round can still have.
    pub fn possible(&self) -> usize {
        self.answered.len() + self.waiting
    }

    fn settle(&mut self, worker: usize) -> bool {
        let was_pending = std::mem::take(&mut self.pending[worker]);
        self.waiting -= usize::from(was_pending);
        was_pending
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn decodes_at_the_threshold_and_counts_each_worker_once() {
        let mut tally = Tally::new(4, 2);
        tally.answer(3);
        tally.answer(3);
        assert_eq!(tally.step(), Step::Wait);
        tally.answer(0);
        assert_eq!((tally.step(), tally.answered()), (Step::Decode, &[3, 0][..]));
    }

    #[test]
    fn gives_up_the_moment_too_few_remain() {
        let mut tally = Tally::new(4, 3);
        tally.lose(1);
        tally.lose(1);
        tally.answer(1);
        assert_eq!((tally.step(), tally.possible()), (Step::Wait, 3));
        tally.lose(2);
        assert_eq!(tally.step(), Step::Impossible);
    }

    #[test]
    fn a_liar_or_a_singular_set_reopens_the_round() {
        let mut tally = Tally::new(4, 2);
        (0..2).for_each(|worker| tally.answer(worker));
        tally.lose(0);
        assert_eq!(tally.step(), Step::Wait);
        tally.answer(2);
        tally.singular();
        assert_eq!(tally.step(), Step::Wait);
        tally.answer(3);
        assert_eq!(tally.step(), Step::Decode);
        tally.singular();
        assert_eq!(tally.step(), Step::Impossible);
    }
}
