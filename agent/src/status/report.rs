//! The agent's state, as metrics and as a report for people.

use crate::heartbeat::COUNTERS;
use crate::monitoring::health::{self, Topic, labelled};
use crate::pipeline::spool::Spool;
use sentinit_protocol::event::Kind;
use sentinit_protocol::metrics::Page;
use sentinit_protocol::{Event, Time};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;
use std::sync::Arc;

/// What does not change while this agent runs.
pub struct Facts {
    /// Its `agent` event.
    pub description: Event,
    pub restarts: u64,
    pub has_hub: bool,
    pub spools: Vec<(&'static str, Arc<Spool>)>,
}

#[derive(Serialize, Deserialize)]
pub struct Report {
    pub healthy: bool,
    /// Healthy, and enrolled if it has a hub.
    pub ready: bool,
    /// Why it is not healthy.
    pub problems: Vec<String>,
    /// What it is coping with.
    pub warnings: Vec<String>,
    pub version: Option<String>,
    pub scope: Option<String>,
    /// Absent if the probes are not attached.
    pub namespace_hook: Option<String>,
    pub has_hub: bool,
    pub certificate_expires: Option<Time>,
    /// Every sample of `/metrics`.
    pub metrics: BTreeMap<String, u64>,
}

impl Facts {
    pub fn report(&self) -> Report {
        let (problems, warnings): (BTreeMap<Topic, String>, _) = health::troubles()
            .into_iter()
            .partition(|(topic, _)| topic.is_unhealthy());
        let certificate_expires = Some(health::CERTIFICATE_EXPIRY.get() as i64)
            .filter(|&seconds| seconds > 0)
            .map(Time::from_seconds);
        let page = self.metrics();
        let samples = page
            .lines()
            .filter_map(|line| line.rsplit_once(' ').filter(|_| !line.starts_with('#')));
        Report {
            healthy: problems.is_empty(),
            ready: problems.is_empty() && (!self.has_hub || certificate_expires.is_some()),
            problems: problems.into_values().collect(),
            warnings: warnings.into_values().collect(),
            version: self.description.version.clone(),
            scope: self.description.scope.clone(),
            namespace_hook: self.description.namespace_hook.clone(),
            has_hub: self.has_hub,
            certificate_expires,
            metrics: samples
                .filter_map(|(name, value)| Some((name.into(), value.parse().ok()?)))
                .collect(),
        }
    }

    pub fn metrics(&self) -> String {
        let mut page = Page::default();
        let healthy = health::troubles().keys().all(|topic| !topic.is_unhealthy());
        let expiry = health::CERTIFICATE_EXPIRY.get();
        for (name, help, value) in [
            ("healthy", "1 if the agent has no problem.", healthy.into()),
            (
                "probes_attached",
                "1 if commands are being recorded.",
                self.description.namespace_hook.is_some().into(),
            ),
            (
                "agent_restarts_total",
                "Agents that the init has replaced.",
                self.restarts,
            ),
            (
                "enrolled",
                "1 if the agent has a certificate.",
                (expiry > 0).into(),
            ),
            (
                "certificate_expiry_timestamp_seconds",
                "When it expires, or 0.",
                expiry,
            ),
            ("enrolments_total", "Enrolments.", health::ENROLMENTS.get()),
            (
                "enrolment_failures_total",
                "Attempts to enrol that failed.",
                health::ENROLMENT_FAILURES.get(),
            ),
            ("renewals_total", "Renewals.", health::RENEWALS.get()),
            (
                "renewal_failures_total",
                "Attempts to renew that failed.",
                health::RENEWAL_FAILURES.get(),
            ),
        ] {
            page.add(&format!("sentinit_{name}"), help, value);
        }
        page.add_by(
            "sentinit_events_total",
            "Events made.",
            "kind",
            labelled(&Kind::ALL.map(Kind::name), &health::EVENTS),
        );
        let undeliverable = self
            .spools
            .iter()
            .map(|(_, spool)| spool.consumed().undeliverable)
            .sum();
        let losses = [
            ("ring_full", health::RING_FULL.get()),
            ("table_full", health::TABLE_FULL.get()),
            ("probe_skipped", health::SKIPPED.get()),
            ("bad_record", health::BAD_RECORDS.get()),
            ("spool_full", health::SPOOL_FULL.get()),
        ];
        page.add_by(
            "sentinit_lost_total",
            "What lost records count.",
            "reason",
            losses.into_iter().chain([("undeliverable", undeliverable)]),
        );
        let of_spools = |measure: fn(&Spool) -> u64| {
            self.spools
                .iter()
                .map(move |(name, spool)| (*name, measure(spool)))
        };
        page.add_by(
            "sentinit_spool_bytes",
            "Events that wait for a destination.",
            "destination",
            of_spools(Spool::waiting),
        );
        page.add_by(
            "sentinit_spool_capacity_bytes",
            "How much may wait.",
            "destination",
            of_spools(Spool::capacity),
        );
        COUNTERS.describe(&mut page);
        page.0
    }
}
