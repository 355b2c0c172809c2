//! The heartbeat metrics. Each is there, at zero, whether or not heartbeats are on.

use super::frame::Fault;
use super::gate::Dropped;
use super::recovery::{Outcome, Refusal};
use crate::monitoring::health::{Tally, labelled};
use sentinit_protocol::metrics::Page;

pub struct Counters {
    pub watched: Tally,
    pub beats: [Tally; 3],
    pub faults: [Tally; Fault::NAMES.len()],
    pub dropped: [Tally; Dropped::NAMES.len()],
    pub mismatches: Tally,
    pub conflicts: Tally,
    pub panics: Tally,
    pub mutings: Tally,
    pub floods: Tally,
    pub stalls: Tally,
    pub outcomes: [Tally; Outcome::NAMES.len()],
}

pub static COUNTERS: Counters = Counters {
    watched: Tally::new(),
    beats: [const { Tally::new() }; _],
    faults: [const { Tally::new() }; _],
    dropped: [const { Tally::new() }; _],
    mismatches: Tally::new(),
    conflicts: Tally::new(),
    panics: Tally::new(),
    mutings: Tally::new(),
    floods: Tally::new(),
    stalls: Tally::new(),
    outcomes: [const { Tally::new() }; _],
};

impl Counters {
    pub fn describe(&self, page: &mut Page) {
        for (name, help, tally) in [
            (
                "sentinit_tracker_processes",
                "Processes whose heartbeats are watched.",
                &self.watched,
            ),
            (
                "sentinit_frame_namespace_mismatch_total",
                "Beats dropped for coming from another PID namespace.",
                &self.mismatches,
            ),
            (
                "sentinit_tracker_namespace_conflict_total",
                "Beats for a pid that is pinned to another namespace.",
                &self.conflicts,
            ),
            (
                "sentinit_heartbeat_panics_total",
                "Frames that announced a panic.",
                &self.panics,
            ),
            (
                "sentinit_heartbeat_mutings_total",
                "Times that a sender was muted for beating too fast.",
                &self.mutings,
            ),
            (
                "sentinit_heartbeat_floods_total",
                "Times that stalls were held back because of a flood.",
                &self.floods,
            ),
            (
                "sentinit_stalls_total",
                "Processes that went silent.",
                &self.stalls,
            ),
        ] {
            page.add(name, help, tally.get());
        }
        let refusals = &self.outcomes[Outcome::NAMES.len() - Refusal::NAMES.len()..];
        page.add_by(
            "sentinit_heartbeats_total",
            "Beats accepted.",
            "status",
            labelled(&["ok", "degraded", "critical"], &self.beats),
        );
        page.add_by(
            "sentinit_frame_invalid_total",
            "Datagrams that were not valid frames.",
            "fault",
            labelled(&Fault::NAMES, &self.faults),
        );
        page.add_by(
            "sentinit_frame_dropped_total",
            "Valid frames not taken as beats.",
            "reason",
            labelled(&Dropped::NAMES, &self.dropped),
        );
        page.add_by(
            "sentinit_recovery_refused_total",
            "Recoveries refused.",
            "reason",
            labelled(&Refusal::NAMES, refusals),
        );
        page.add_by(
            "sentinit_recovery_outcomes_total",
            "Recoveries.",
            "outcome",
            labelled(&Outcome::NAMES, &self.outcomes),
        );
    }
}
