//! The stripes that an encoding keeps for the workers that have yet to read them.

use std::{
    collections::VecDeque,
    sync::{Arc, OnceLock},
};

/// Its first reader fills it.
pub(crate) type Stripe = Arc<OnceLock<Vec<u64>>>;

/// A stripe leaves when its last reader comes, or when it is the least recently used of too many.
/// So a frozen worker holds none, and workers in step pass round a few buffers that stay cached.
pub(crate) struct Cache {
    capacity: usize,
    /// How many shares are sums of each stripe.
    readers: usize,
    kept: VecDeque<Entry>,
    /// The buffers of stripes that have left, the latest last. They count towards the capacity.
    spares: Vec<Vec<u64>>,
}

struct Entry {
    index: usize,
    reads: usize,
    stripe: Stripe,
}

impl Cache {
    /// It keeps at least one stripe.
    pub fn new(capacity: usize, readers: usize) -> Self {
        Self { capacity: capacity.max(1), readers, kept: VecDeque::new(), spares: Vec::new() }
    }

    /// A stripe for one reader, and if it is new, a buffer to fill it in.
    pub fn take(&mut self, index: usize) -> (Stripe, Vec<u64>) {
        let found = self.kept.iter().rposition(|entry| entry.index == index);
        let (mut entry, buffer) = match found.and_then(|at| self.kept.remove(at)) {
            Some(entry) => (entry, Vec::new()),
            None => (Entry { index, reads: 0, stripe: Stripe::default() }, self.buffer()),
        };
        entry.reads += 1;
        let stripe = entry.stripe.clone();
        if entry.reads < self.readers {
            self.kept.push_back(entry);
        }
        (stripe, buffer)
    }

    /// Keeps the buffer, if nobody else holds the stripe.
    pub fn give_back(&mut self, stripe: Stripe) {
        if self.kept.len() + self.spares.len() < self.capacity {
            self.spares.extend(Arc::into_inner(stripe).and_then(OnceLock::into_inner));
        }
    }

    fn buffer(&mut self) -> Vec<u64> {
        if self.kept.len() >= self.capacity
            && let Some(oldest) = self.kept.pop_front()
        {
            self.give_back(oldest.stripe);
        }
        self.spares.pop().unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Reads a stripe, and says whether it had to be made, and whether that took a new buffer.
    fn read(cache: &mut Cache, index: usize) -> (bool, bool) {
        let (stripe, buffer) = cache.take(index);
        let outcome = (stripe.get().is_none(), stripe.get().is_none() && buffer.is_empty());
        assert_eq!(stripe.get_or_init(|| vec![index as u64]), &[index as u64]);
        cache.give_back(stripe);
        assert!(cache.kept.len() + cache.spares.len() <= cache.capacity);
        outcome
    }

    #[test]
    fn readers_in_step_share_each_stripe_and_one_buffer() {
        let mut cache = Cache::new(8, 2);
        for index in 0..20 {
            assert_eq!(read(&mut cache, index), (true, index == 0));
            assert_eq!(read(&mut cache, index), (false, false));
        }
    }

    #[test]
    fn a_reader_that_lags_beyond_the_capacity_has_its_stripes_made_again() {
        let mut cache = Cache::new(3, 2);
        for index in 0..10 {
            assert_eq!(read(&mut cache, index), (true, index < 3));
        }
        assert_eq!([9, 7, 6].map(|index| read(&mut cache, index).0), [false, false, true]);
    }
}
