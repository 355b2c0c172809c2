//! Watching heartbeats, and recovering the process that went silent. It has a thread of its own,
//! so that no sender can hold up the audit trail.
//!
//! ```text
//! socket -> gate -> watchlist (tracker) -> observer -> recovery -> events
//! ```
//!
//! The observer runs the loop. Nothing on a beat's way allocates.

mod clock;
mod counters;
pub mod frame;
mod gate;
mod mute_list;
mod observer;
mod outcome;
mod procfs;
mod program;
mod rate;
mod recovery;
mod sender;
mod socket;
mod tracker;
mod watchlist;
mod watchlist_file;

pub(crate) use counters::COUNTERS;
pub(crate) use observer::Observer;
pub(crate) use recovery::wait_for_recoveries;
