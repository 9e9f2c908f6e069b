//! Parallel loops that stay on the calling thread when they are small.

use rayon::prelude::*;

/// Words of work below which waking another thread costs more than it saves.
const SMALL: usize = 1 << 18;

/// Visits every item, with a buffer that lasts from one to the next. `work` is about the words
/// that all of them read.
pub(crate) fn spread<T: Send>(
    work: usize,
    items: impl Iterator<Item = T>,
    visit: impl Fn(&mut Vec<u64>, T) + Sync + Send,
) {
    if work < SMALL {
        let mut buffer = Vec::new();
        items.for_each(|item| visit(&mut buffer, item));
    } else {
        items.collect::<Vec<_>>().into_par_iter().for_each_init(Vec::new, visit);
    }
}
