//! Sets of exponents as bits, for the search.

/// A set of integers from `origin` up.
#[derive(Clone)]
pub(super) struct Bits {
    origin: i64,
    words: Vec<u64>,
}

impl Bits {
    /// Empty, with room for `low..=high` and for the last word of any set placed there.
    pub fn new(low: i64, high: i64) -> Self {
        Self { origin: low, words: vec![0; (high - low) as usize / 64 + 3] }
    }

    /// Every member plus each of 0, `step`, …, (`count` − 1)·`step`.
    pub fn sums(members: &[i64], step: i64, count: i64) -> Self {
        let low = members.iter().copied().min().unwrap_or(0);
        let high = members.iter().copied().max().unwrap_or(0) + step * (count.max(1) - 1);
        let mut sums = Self::new(low, high);
        members.iter().filter(|_| count > 0).for_each(|&member| sums.insert(member));
        // The terms covered double each time.
        let mut done = 1;
        while done < count {
            let more = done.min(count - done);
            let (skip, shift) = ((more * step) as usize / 64, (more * step) as u32 % 64);
            for at in (skip..sums.words.len()).rev() {
                let below = if at > skip { sums.words[at - skip - 1] } else { 0 };
                sums.words[at] |= join(sums.words[at - skip], below, shift);
            }
            done += more;
        }
        // One empty word stays, to take what a shift moves out of the last.
        sums.words.truncate((high - low) as usize / 64 + 2);
        sums
    }

    /// What a pass over the set costs.
    pub fn words(&self) -> i64 {
        self.words.len() as i64
    }

    pub fn len(&self) -> usize {
        self.words.iter().map(|word| word.count_ones() as usize).sum()
    }

    pub fn insert(&mut self, x: i64) {
        let at = (x - self.origin) as usize;
        self.words[at / 64] |= 1 << (at % 64);
    }

    pub fn contains(&self, x: i64) -> bool {
        let at = (x - self.origin) as usize;
        self.words[at / 64] >> (at % 64) & 1 == 1
    }

    /// Inserts every member of `other` plus `offset`.
    pub fn add(&mut self, other: &Self, offset: i64) {
        let (skip, moved) = other.moved(offset - self.origin);
        self.words[skip..].iter_mut().zip(moved).for_each(|(word, more)| *word |= more);
    }

    /// How many members [`Self::add`] would add, unless that is `limit` or more, or one of them is
    /// in `avoid`, which has the same room as this set. Each word read counts as a step.
    #[inline]
    pub fn growth(
        &self,
        (other, offset): (&Self, i64),
        avoid: &Self,
        limit: usize,
        steps_left: &mut i64,
    ) -> Option<usize> {
        let (skip, moved) = other.moved(offset - self.origin);
        let mut added = 0;
        for (more, (own, avoid)) in moved.zip(self.words[skip..].iter().zip(&avoid.words[skip..])) {
            *steps_left -= 1;
            if more & avoid != 0 {
                return None;
            }
            if more & !own != 0 {
                added += (more & !own).count_ones() as usize;
                if added >= limit {
                    return None;
                }
            }
        }
        (added < limit).then_some(added)
    }

    /// The words of this set plus `offset`, and how many empty ones from 0 up come before them.
    #[inline]
    fn moved(&self, offset: i64) -> (usize, impl Iterator<Item = u64>) {
        let (at, mut below) = ((self.origin + offset) as usize, 0);
        let next = move |&word| join(word, std::mem::replace(&mut below, word), at as u32 % 64);
        (at / 64, self.words.iter().map(next))
    }
}

/// `word` shifted up, with the top bits of the word below it coming in.
#[inline]
fn join(word: u64, below: u64, shift: u32) -> u64 {
    word << shift | below >> 1 >> (63 - shift)
}
