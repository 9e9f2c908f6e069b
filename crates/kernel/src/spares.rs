//! Large buffers that were freed, kept for the next job of the same sizes.
//!
//! The system clears every page of a new buffer, which is a tenth of a worker's time for a product
//! of side 2048. Spares leave before anything new is mapped, so they add little to the peak.

use std::{
    sync::{Mutex, MutexGuard, OnceLock, PoisonError},
    time::{Duration, Instant},
};

use memmap2::MmapMut;

/// A process that keeps none takes no lock, which a forked child could find held.
static SPARES: OnceLock<Mutex<Spares>> = OnceLock::new();

pub(crate) struct Spares {
    /// The most bytes that are kept.
    limit: usize,
    maps: Vec<(Instant, MmapMut)>,
}

/// Keeps up to `limit` bytes of freed buffers from now on, and returns to the system those that
/// have lain unused for `age`. Call it now and then. Unstable: the setting is the whole process's.
pub fn keep_spare_buffers(limit: usize, age: Duration) {
    SPARES.get_or_init(|| Mutex::new(Spares::new()));
    let old = spares().map(|mut spares| spares.renew(limit, age));
    drop(old);
}

/// Whatever leaves should be dropped after the guard, since unmapping is slow.
pub(crate) fn spares() -> Option<MutexGuard<'static, Spares>> {
    Some(SPARES.get()?.lock().unwrap_or_else(PoisonError::into_inner))
}

impl Spares {
    const fn new() -> Self {
        Self { limit: 0, maps: Vec::new() }
    }

    /// Gives the map back if there is no room for it.
    pub fn keep(&mut self, map: MmapMut) -> Option<MmapMut> {
        if self.maps.iter().map(|(_, map)| map.len()).sum::<usize>() + map.len() > self.limit {
            return Some(map);
        }
        self.maps.push((Instant::now(), map));
        None
    }

    pub fn take(&mut self, bytes: usize) -> Option<MmapMut> {
        let at = self.maps.iter().rposition(|(_, map)| map.len() == bytes)?;
        Some(self.maps.remove(at).1)
    }

    pub fn take_all(&mut self) -> Vec<(Instant, MmapMut)> {
        std::mem::take(&mut self.maps)
    }

    fn renew(&mut self, limit: usize, age: Duration) -> Vec<(Instant, MmapMut)> {
        self.limit = limit;
        self.maps.extract_if(.., |(since, _)| since.elapsed() >= age).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn maps_are_kept_within_the_limit_and_until_they_are_old() {
        let (mut spares, map) = (Spares::new(), |bytes| MmapMut::map_anon(bytes).unwrap());
        assert!(spares.keep(map(4096)).is_some());
        spares.renew(3 * 4096, Duration::MAX);
        let refused = [8192, 8192, 4096].map(|bytes| spares.keep(map(bytes)).is_some());
        assert_eq!(refused, [false, true, false]);
        assert_eq!([100, 8192, 8192].map(|x| spares.take(x).is_some()), [false, true, false]);
        assert_eq!(spares.renew(0, Duration::MAX).len(), 0);
        assert_eq!(spares.renew(0, Duration::ZERO).len(), 1);
    }
}
