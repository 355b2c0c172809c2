//! The way from an event to the spool of each destination.

pub mod channel;
pub mod counters;
mod journal;
mod spool;
mod spool_header;
mod spool_writer;

pub use journal::{Journal, NamedSpool};
pub use spool::Spool;
pub use spool_header::PendingWrite;

use crate::label::labels;

labels! {
    /// A place that events go to. Each has a spool of its own.
    pub enum Destination {
        /// The JSON lines of `--events`.
        Events => "events",
        Hub => "hub",
        Collector => "collector",
    }
}
