//! Whom to wait for, when to decode, retile or give up, and whom to blame. No I/O, and no clock.
//!
//! Workers are numbered in the order in which the job first saw them. What the job has learnt of
//! them is in its [`Standings`], and each encoding of a tile has a [`Round`].

mod round;
#[cfg(test)]
mod simulation;
mod standings;
mod tally;
mod terms;

pub(crate) use round::{Loss, Round, Seat, Setback, Step};
pub(crate) use standings::Standings;
pub(crate) use terms::{Seats, Terms};
