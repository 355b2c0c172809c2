//! The name and help of every metric. Each is there, at zero, whether or not its feature is on.

use super::samples::Samples;
use crate::label::Label;
use crate::monitoring::health;
use crate::pipeline::counters::{self, LossReason};
use crate::pipeline::{NamedSpool, Spool};
use crate::{enrolment, heartbeat};

// The metrics that `sentinit-agent status` shows too.
pub const RESTARTS: &str = "sentinit_agent_restarts_total";
pub const EVENTS: &str = "sentinit_events_total";
pub const LOST: &str = "sentinit_lost_total";
pub const SPOOL_BYTES: &str = "sentinit_spool_bytes";
pub const WATCHED_PROCESSES: &str = "sentinit_tracker_processes";
pub const NAMESPACE_MISMATCHES: &str = "sentinit_frame_namespace_mismatch_total";
pub const STALLS: &str = "sentinit_stalls_total";

pub(super) fn add_agent(samples: &mut Samples, probes_attached: bool, restarts: u64) {
    samples.add(
        "sentinit_healthy",
        "1 if the agent has no problem.",
        health::is_healthy(),
    );
    samples.add(
        "sentinit_probes_attached",
        "1 if commands are being recorded.",
        probes_attached,
    );
    samples.add(RESTARTS, "Agents that the init has replaced.", restarts);
}

pub(super) fn add_enrolment(samples: &mut Samples) {
    let counters = &enrolment::COUNTERS;

    let expiry = counters.certificate_expiry.get();
    samples.add(
        "sentinit_enrolled",
        "1 if the agent has a certificate.",
        expiry > 0,
    );
    samples.add(
        "sentinit_certificate_expiry_timestamp_seconds",
        "When it expires, or 0.",
        expiry,
    );

    samples.add(
        "sentinit_enrolments_total",
        "Enrolments.",
        counters.enrolments.get(),
    );
    samples.add(
        "sentinit_enrolment_failures_total",
        "Attempts to enrol that failed.",
        counters.enrolment_failures.get(),
    );

    samples.add(
        "sentinit_renewals_total",
        "Renewals.",
        counters.renewals.get(),
    );
    samples.add(
        "sentinit_renewal_failures_total",
        "Attempts to renew that failed.",
        counters.renewal_failures.get(),
    );
}

pub(super) fn add_events(samples: &mut Samples, spools: &[NamedSpool]) {
    samples.add_by(EVENTS, "Events made.", "kind", counters::EVENTS.samples());

    let losses = LossReason::ALL
        .iter()
        .map(|&reason| (reason.name(), total_lost(reason, spools)));
    samples.add_by(LOST, "What lost records count.", "reason", losses);
}

pub(super) fn add_spools(samples: &mut Samples, spools: &[NamedSpool]) {
    let for_each_spool = |measure: fn(&Spool) -> u64| {
        spools
            .iter()
            .map(move |named| (named.destination.name(), measure(&named.spool)))
    };

    samples.add_by(
        SPOOL_BYTES,
        "Events that wait for a destination.",
        "destination",
        for_each_spool(Spool::waiting_bytes),
    );
    samples.add_by(
        "sentinit_spool_capacity_bytes",
        "How much may wait.",
        "destination",
        for_each_spool(Spool::capacity),
    );
}

pub(super) fn add_heartbeat_totals(samples: &mut Samples) {
    let counters = &heartbeat::COUNTERS;

    samples.add(
        WATCHED_PROCESSES,
        "Processes whose heartbeats are watched.",
        counters.watched.get(),
    );
    samples.add(
        NAMESPACE_MISMATCHES,
        "Beats dropped for coming from another PID namespace.",
        counters.namespace_mismatches.get(),
    );
    samples.add(
        "sentinit_tracker_namespace_conflict_total",
        "Beats for a pid that is pinned to another namespace.",
        counters.namespace_conflicts.get(),
    );
    samples.add(
        "sentinit_heartbeat_panics_total",
        "Frames that announced a panic.",
        counters.panics.get(),
    );
    samples.add(
        "sentinit_heartbeat_mutings_total",
        "Times that a sender was muted for beating too fast.",
        counters.mutings.get(),
    );
    samples.add(
        "sentinit_heartbeat_floods_total",
        "Times that stalls were held back because of a flood.",
        counters.floods.get(),
    );
    samples.add(STALLS, "Processes that went silent.", counters.stalls.get());
}

pub(super) fn add_heartbeat_breakdowns(samples: &mut Samples) {
    let counters = &heartbeat::COUNTERS;

    samples.add_by(
        "sentinit_heartbeats_total",
        "Beats accepted.",
        "status",
        counters.beats.samples(),
    );
    samples.add_by(
        "sentinit_frame_invalid_total",
        "Datagrams that were not valid frames.",
        "fault",
        counters.faults.samples(),
    );
    samples.add_by(
        "sentinit_frame_dropped_total",
        "Valid frames not taken as beats.",
        "reason",
        counters.drops.samples(),
    );

    samples.add_by(
        "sentinit_recovery_refused_total",
        "Recoveries refused.",
        "reason",
        counters.refusal_samples(),
    );
    samples.add_by(
        "sentinit_recovery_outcomes_total",
        "Recoveries.",
        "outcome",
        counters.outcomes.samples(),
    );
}

fn total_lost(reason: LossReason, spools: &[NamedSpool]) -> u64 {
    if reason != LossReason::Undeliverable {
        return counters::LOSSES.of(reason).get();
    }
    spools
        .iter()
        .map(|named| named.spool.consumed().undeliverable)
        .sum()
}
