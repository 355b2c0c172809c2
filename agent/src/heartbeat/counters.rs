//! The numbers behind the heartbeat metrics.

use super::frame::{Fault, Status};
use super::outcome::{Outcome, OutcomeLabel, RefusalReason};
use crate::label::{Label, labels};
use crate::monitoring::counter::{Counter, CounterVec, Gauge};

pub static COUNTERS: HeartbeatCounters = HeartbeatCounters {
    watched: Gauge::new(),
    beats: CounterVec::new(),
    faults: CounterVec::new(),
    drops: CounterVec::new(),
    namespace_mismatches: Counter::new(),
    namespace_conflicts: Counter::new(),
    panics: Counter::new(),
    mutings: Counter::new(),
    floods: Counter::new(),
    stalls: Counter::new(),
    outcomes: CounterVec::new(),
};

/// `status::metrics` says what each one counts.
pub struct HeartbeatCounters {
    pub watched: Gauge,
    pub beats: CounterVec<Status>,
    pub faults: CounterVec<Fault>,
    pub drops: CounterVec<DropReason>,
    pub namespace_mismatches: Counter,
    pub namespace_conflicts: Counter,
    pub panics: Counter,
    pub mutings: Counter,
    pub floods: Counter,
    pub stalls: Counter,
    pub outcomes: CounterVec<OutcomeLabel>,
}

labels! {
    /// Why a valid frame was not taken as a beat.
    pub enum DropReason {
        /// Its pid is not its sender's.
        PidMismatch => "pid_mismatch",
        /// Its nonce did not rise.
        StaleNonce => "stale_nonce",
        /// There is no room to watch another process.
        TrackerFull => "tracker_full",
        /// Its sender has ended.
        SenderGone => "sender_gone",
    }
}

impl HeartbeatCounters {
    /// The outcomes that are refusals, by their reason.
    pub fn refusal_samples(&self) -> impl Iterator<Item = (&'static str, u64)> {
        RefusalReason::ALL.iter().map(|&reason| {
            let label = Outcome::Refused(reason).label();
            (reason.name(), self.outcomes.of(label).get())
        })
    }
}
