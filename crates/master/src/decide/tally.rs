//! The answers of one round: which points have one, and whether that is enough.

pub(super) struct Tally {
    threshold: usize,
    /// Above the threshold once the answers at hand proved singular.
    needed: usize,
    answered: Vec<usize>,
}

impl Tally {
    pub fn new(threshold: usize) -> Self {
        Self { threshold, needed: threshold, answered: Vec::new() }
    }

    pub fn answer(&mut self, point: usize) {
        self.answered.push(point);
    }

    /// The answer proved wrong.
    pub fn strike(&mut self, point: usize) {
        self.answered.retain(|&other| other != point);
        self.needed = self.threshold;
    }

    /// No subset of the first `tried` answers decodes.
    pub fn singular(&mut self, tried: usize) {
        self.needed = tried + 1;
    }

    /// In order of arrival.
    pub fn answered(&self) -> &[usize] {
        &self.answered
    }

    pub fn needed(&self) -> usize {
        self.needed
    }

    pub fn is_enough(&self) -> bool {
        self.answered.len() >= self.needed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_liar_or_a_singular_set_reopens_the_round() {
        let mut tally = Tally::new(2);
        [3, 0].into_iter().for_each(|point| tally.answer(point));
        assert!(tally.is_enough() && tally.answered() == [3, 0]);
        tally.strike(3);
        assert!(!tally.is_enough());
        tally.answer(2);
        tally.singular(2);
        assert!(!tally.is_enough());
        tally.answer(1);
        assert!(tally.is_enough() && tally.answered() == [0, 2, 1]);
    }
}
