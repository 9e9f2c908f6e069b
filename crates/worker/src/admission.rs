//! Finds the memory for a job, and for the share that it needs.
//!
//! A job takes both at once, at the head of the queue. So nothing that holds memory waits for more.

use std::sync::Arc;

use crate::{
    budget::Reservation,
    failure::Failure,
    order::Order,
    shared::Shared,
    store::{Key, Resident},
};

/// The share in a job.
#[derive(Clone, Copy)]
pub(crate) enum Share {
    None,
    New,
    Stored(Key),
}

pub(crate) struct Admission {
    /// Dropped first, so that the reservation's release finds the share free to evict.
    pub share: Option<Arc<Resident>>,
    _reservation: Reservation,
}

pub(crate) async fn admit(
    shared: &Shared,
    order: Order,
    share: Share,
) -> Result<Admission, Failure> {
    let Shared { budget, store, metrics, .. } = shared;
    let form = order.form();
    let share_bytes = if matches!(share, Share::None) { 0 } else { form.memory() };
    // Without a folder, a stored share is outside the memory for jobs already.
    let pinned = matches!(share, Share::Stored(_)) && !store.has_folder();
    let fits = || order.fits(if pinned { 0 } else { share_bytes }, shared.memory_for_jobs());
    // What cannot be served is refused before the wait, and again after it: shares come and go.
    if let Share::Stored(key) = share {
        store.serves(key, form)?;
    }
    fits()?;
    let attempt = budget.in_turn(|turn| {
        let mut resident = match share {
            Share::Stored(key) => store.take_up(key, form)?,
            Share::None | Share::New => None,
        };
        fits()?;
        let missing = if resident.is_some() { 0 } else { share_bytes };
        let needed = order.memory + missing;
        store.evict(needed.saturating_sub(turn.free()));
        if needed > turn.free() {
            return Ok(None);
        }
        if missing > 0 {
            let room = Arc::new(Resident::new(turn.reserve(missing, &metrics.stored.memory)));
            if let Share::Stored(key) = share {
                store.seat(key, room.clone());
            }
            resident = Some(room);
        }
        let reservation = turn.reserve(order.memory, &metrics.reserved);
        Ok(Some(Admission { share: resident, _reservation: reservation }))
    });
    attempt.await
}
