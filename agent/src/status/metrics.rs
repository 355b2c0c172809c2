//! The name and help of every metric. Each is there, at zero, whether or not its feature is on.

use crate::label::Label;
use crate::monitoring::health;
use crate::pipeline::counters::{self, LossReason};
use crate::pipeline::{NamedSpool, Spool};
use crate::{enrolment, heartbeat};
use sentinit_protocol::metrics::Page;

// The metrics that `sentinit-agent status` shows too.
pub const RESTARTS: &str = "sentinit_agent_restarts_total";
pub const EVENTS: &str = "sentinit_events_total";
pub const LOST: &str = "sentinit_lost_total";
pub const SPOOL_BYTES: &str = "sentinit_spool_bytes";
pub const WATCHED_PROCESSES: &str = "sentinit_tracker_processes";
pub const NAMESPACE_MISMATCHES: &str = "sentinit_frame_namespace_mismatch_total";
pub const STALLS: &str = "sentinit_stalls_total";

pub(super) fn add_agent(page: &mut Page, probes_attached: bool, restarts: u64) {
    page.add(
        "sentinit_healthy",
        "1 if the agent has no problem.",
        u8::from(health::is_healthy()),
    );
    page.add(
        "sentinit_probes_attached",
        "1 if commands are being recorded.",
        u8::from(probes_attached),
    );
    page.add(RESTARTS, "Agents that the init has replaced.", restarts);
}

pub(super) fn add_enrolment(page: &mut Page) {
    let counters = &enrolment::COUNTERS;

    let expiry = counters.certificate_expiry.get();
    page.add(
        "sentinit_enrolled",
        "1 if the agent has a certificate.",
        u8::from(expiry > 0),
    );
    page.add(
        "sentinit_certificate_expiry_timestamp_seconds",
        "When it expires, or 0.",
        expiry,
    );

    page.add(
        "sentinit_enrolments_total",
        "Enrolments.",
        counters.enrolments.get(),
    );
    page.add(
        "sentinit_enrolment_failures_total",
        "Attempts to enrol that failed.",
        counters.enrolment_failures.get(),
    );

    page.add(
        "sentinit_renewals_total",
        "Renewals.",
        counters.renewals.get(),
    );
    page.add(
        "sentinit_renewal_failures_total",
        "Attempts to renew that failed.",
        counters.renewal_failures.get(),
    );
}

pub(super) fn add_events(page: &mut Page, spools: &[NamedSpool]) {
    page.add_by(EVENTS, "Events made.", "kind", counters::EVENTS.samples());

    let losses = LossReason::ALL
        .iter()
        .map(|&reason| (reason.name(), total_lost(reason, spools)));
    page.add_by(LOST, "What lost records count.", "reason", losses);
}

pub(super) fn add_spools(page: &mut Page, spools: &[NamedSpool]) {
    let for_each_spool = |measure: fn(&Spool) -> u64| {
        spools
            .iter()
            .map(move |named| (named.destination.name(), measure(&named.spool)))
    };

    page.add_by(
        SPOOL_BYTES,
        "Events that wait for a destination.",
        "destination",
        for_each_spool(Spool::waiting_bytes),
    );
    page.add_by(
        "sentinit_spool_capacity_bytes",
        "How much may wait.",
        "destination",
        for_each_spool(Spool::capacity),
    );
}

pub(super) fn add_heartbeat_totals(page: &mut Page) {
    let counters = &heartbeat::COUNTERS;

    page.add(
        WATCHED_PROCESSES,
        "Processes whose heartbeats are watched.",
        counters.watched.get(),
    );
    page.add(
        NAMESPACE_MISMATCHES,
        "Beats dropped for coming from another PID namespace.",
        counters.namespace_mismatches.get(),
    );
    page.add(
        "sentinit_tracker_namespace_conflict_total",
        "Beats for a pid that is pinned to another namespace.",
        counters.namespace_conflicts.get(),
    );
    page.add(
        "sentinit_heartbeat_panics_total",
        "Frames that announced a panic.",
        counters.panics.get(),
    );
    page.add(
        "sentinit_heartbeat_mutings_total",
        "Times that a sender was muted for beating too fast.",
        counters.mutings.get(),
    );
    page.add(
        "sentinit_heartbeat_floods_total",
        "Times that stalls were held back because of a flood.",
        counters.floods.get(),
    );
    page.add(STALLS, "Processes that went silent.", counters.stalls.get());
}

pub(super) fn add_heartbeat_breakdowns(page: &mut Page) {
    let counters = &heartbeat::COUNTERS;

    page.add_by(
        "sentinit_heartbeats_total",
        "Beats accepted.",
        "status",
        counters.beats.samples(),
    );
    page.add_by(
        "sentinit_frame_invalid_total",
        "Datagrams that were not valid frames.",
        "fault",
        counters.faults.samples(),
    );
    page.add_by(
        "sentinit_frame_dropped_total",
        "Valid frames not taken as beats.",
        "reason",
        counters.drops.samples(),
    );

    page.add_by(
        "sentinit_recovery_refused_total",
        "Recoveries refused.",
        "reason",
        counters.refusal_samples(),
    );
    page.add_by(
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
