//! The totals of events made and lost.

use crate::label::{Label, labels};
use crate::monitoring::counter::CounterVec;
use sentinit_protocol::Event;
use sentinit_protocol::event::Kind;

pub static EVENTS: CounterVec<Kind> = CounterVec::new();

/// All reasons but [`LossReason::Undeliverable`], which each spool counts in its own file.
pub static LOSSES: CounterVec<LossReason> = CounterVec::new();

labels! {
    /// Why something is missing from the stream.
    pub enum LossReason {
        /// A record did not fit in the ring.
        RingFull => "ring_full",
        /// A process, thread or exec session did not fit in the probes' tables.
        TableFull => "table_full",
        /// The kernel left out a run of a probe.
        ProbeSkipped => "probe_skipped",
        /// A record in the ring could not be parsed.
        BadRecord => "bad_record",
        /// An event did not fit in a destination's spool.
        SpoolFull => "spool_full",
        /// The destination refused an event, or it was found damaged in the spool.
        Undeliverable => "undeliverable",
    }
}

impl LossReason {
    /// The `lost` record that stands for `count` such losses.
    pub fn event(self, count: u64) -> Event {
        Event::lost(count, self.name())
    }
}

impl Label for Kind {
    const ALL: &'static [Self] = &Kind::ALL;

    fn name(self) -> &'static str {
        Kind::name(self)
    }

    fn index(self) -> usize {
        self as usize
    }
}
