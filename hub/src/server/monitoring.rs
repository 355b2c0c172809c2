//! `/healthz` and `/metrics`.

use super::Hub;
use super::http::{self, Refusal, Reply};
use crate::store::{self, SILENT_AFTER, State, Store};
use sentinit_protocol::metrics::{self, Page};
use std::path::Path;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::Instant;

const STATUSES: [&str; 10] = [
    "400", "401", "403", "404", "405", "408", "413", "415", "429", "503",
];

#[derive(Default)]
pub struct Counters {
    pub connections: AtomicU64,
    pub connections_refused: AtomicU64,
    pub enrolments: AtomicU64,
    pub enrolment_failures: AtomicU64,
    pub renewals: AtomicU64,
    pub stored: AtomicU64,
    pub duplicates: AtomicU64,
    pub rejected: AtomicU64,
    pub admissions: AtomicU64,
    pub audit_records: AtomicU64,
    refusals: [AtomicU64; STATUSES.len()],
}

impl Counters {
    pub fn refused(&self, status: u16) {
        let known = STATUSES
            .iter()
            .zip(&self.refusals)
            .find(|(known, _)| known.parse() == Ok(status));
        known.map(|(_, counter)| counter.fetch_add(1, Relaxed));
    }
}

/// A count of the agents, which anyone can ask for.
#[derive(Clone, Copy)]
pub struct Fleet {
    states: [(&'static str, u64); State::ALL.len()],
    holes: usize,
    /// Counting is kept to a twentieth of one core, however large the fleet and eager the scraper.
    fresh_until: Instant,
}

impl Fleet {
    fn count(data: &Path) -> anyhow::Result<Self> {
        let start = Instant::now();
        let agents = Store::open(data)?.agents(None, SILENT_AFTER)?;
        Ok(Self {
            states: State::ALL.map(|(state, name)| {
                (
                    name,
                    agents.iter().filter(|agent| agent.state == state).count() as u64,
                )
            }),
            holes: agents.iter().map(|agent| agent.holes.len()).sum(),
            fresh_until: start + start.elapsed() * 20,
        })
    }
}

impl Hub {
    pub(super) fn health(&self) -> Result<Reply, Refusal> {
        if self.writer.is_failing() {
            // An empty transaction proves nothing, so this stays until real work has been stored.
            return Err(Refusal::new(503, "the last write to the database failed"));
        }
        Ok(http::reply("text/plain", "ok\n"))
    }

    pub(super) async fn metrics(&self) -> Result<Reply, Refusal> {
        let mut known = self.fleet.lock().await;
        let data = self.data.clone();
        let fleet = match known.filter(|fleet| fleet.fresh_until > Instant::now()) {
            Some(fleet) => fleet,
            None => *known.insert(super::in_background(move || Fleet::count(&data)).await??),
        };
        let (mut page, counters) = (Page::default(), &self.counters);
        for (name, help, counter) in [
            ("connections", "Open connections.", &counters.connections),
            (
                "connections_refused_total",
                "Connections closed at once, for --max-connections.",
                &counters.connections_refused,
            ),
            (
                "enrolments_total",
                "Certificates issued for a token.",
                &counters.enrolments,
            ),
            (
                "enrolment_failures_total",
                "Enrolments refused.",
                &counters.enrolment_failures,
            ),
            (
                "renewals_total",
                "Certificates issued for a certificate.",
                &counters.renewals,
            ),
            ("events_stored_total", "Events stored.", &counters.stored),
            (
                "events_duplicate_total",
                "Events dropped because they were stored already.",
                &counters.duplicates,
            ),
            (
                "events_rejected_total",
                "Records that were not events.",
                &counters.rejected,
            ),
            (
                "admissions_total",
                "Exec and debug requests given an id.",
                &counters.admissions,
            ),
            (
                "audit_records_total",
                "Records taken from the audit webhook.",
                &counters.audit_records,
            ),
        ] {
            page.add(&format!("sentinit_hub_{name}"), help, counter.load(Relaxed));
        }
        let refusals = STATUSES.into_iter().zip(
            counters
                .refusals
                .iter()
                .map(|counter| counter.load(Relaxed)),
        );
        page.add_by(
            "sentinit_hub_refusals_total",
            "Requests refused.",
            "status",
            refusals,
        );
        page.add_by("sentinit_hub_agents", "Agents.", "state", fleet.states);
        page.add(
            "sentinit_hub_holes",
            "Gaps in the streams' seq.",
            fleet.holes,
        );
        let size = std::fs::metadata(self.data.join(store::FILE)).map_or(0, |file| file.len());
        page.add(
            "sentinit_hub_database_bytes",
            "The size of the database.",
            size,
        );
        Ok(http::reply(metrics::CONTENT_TYPE, page.0))
    }
}
