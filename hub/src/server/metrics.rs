//! The hub's metrics.

use crate::http::ApiError;
use crate::model::{Agent, Liveness, Paging, SILENT_AFTER};
use crate::store::Store;
use anyhow::Result;
use prometheus::core::Collector;
use prometheus::{Encoder, IntCounter, IntCounterVec, IntGauge, IntGaugeVec, Opts, Registry};
use sentinit_protocol::Time;
use std::num::NonZeroUsize;
use std::time::Instant;
use tokio::sync::Mutex;

const AGENTS_AT_ONCE: usize = 500;

pub struct Metrics {
    registry: Registry,
    pub connections: IntGauge,
    pub connections_refused: IntCounter,
    pub enrolments: IntCounter,
    pub enrolment_failures: IntCounter,
    pub renewals: IntCounter,
    pub events_stored: IntCounter,
    pub events_duplicate: IntCounter,
    pub events_rejected: IntCounter,
    pub admissions: IntCounter,
    pub audit_records: IntCounter,
    pub full: IntGauge,
    /// Only a hub that checks its webhook has these.
    self_check: Option<SelfCheckMetrics>,
    refusals: IntCounterVec,
    agents: IntGaugeVec,
    holes: IntGauge,
    database_bytes: IntGauge,
    /// Until when the agents need not be counted again.
    pub agent_gauges_fresh_until: Mutex<Instant>,
}

struct SelfCheckMetrics {
    reached: IntGauge,
    last_reached: IntGauge,
}

impl Metrics {
    pub fn new(checks_webhook: bool) -> Result<Self> {
        let registry = Registry::new_custom(Some("sentinit_hub".into()), None)?;
        let counter = |name, help| register(&registry, IntCounter::new(name, help)?);
        let gauge = |name, help| register(&registry, IntGauge::new(name, help)?);

        // Each status has a sample from the start, so that its first refusal shows as a rise.
        let refusals = Opts::new("refusals_total", "Requests refused.");
        let refusals = register(&registry, IntCounterVec::new(refusals, &["status"])?)?;
        for status in ApiError::STATUSES {
            refusals.with_label_values(&[status.as_str()]);
        }

        let agents = Opts::new("agents", "Agents.");
        let agents = register(&registry, IntGaugeVec::new(agents, &["state"])?)?;

        Ok(Self {
            connections: gauge("connections", "Open connections.")?,
            connections_refused: counter(
                "connections_refused_total",
                "Connections closed at once, for --max-connections.",
            )?,
            enrolments: counter("enrolments_total", "Certificates issued for a token.")?,
            enrolment_failures: counter("enrolment_failures_total", "Enrolments refused.")?,
            renewals: counter("renewals_total", "Certificates issued for a certificate.")?,
            events_stored: counter("events_stored_total", "Events stored.")?,
            events_duplicate: counter(
                "events_duplicate_total",
                "Events dropped because they were stored already.",
            )?,
            events_rejected: counter("events_rejected_total", "Records that were not events.")?,
            admissions: counter("admissions_total", "Exec and debug requests given an id.")?,
            audit_records: counter(
                "audit_records_total",
                "Records taken from the audit webhook.",
            )?,
            full: gauge("full", "1 if --max-size keeps events out.")?,
            self_check: checks_webhook
                .then(|| SelfCheckMetrics::new(&registry))
                .transpose()?,
            refusals,
            agents,
            holes: gauge("holes", "Gaps in the streams' seq.")?,
            database_bytes: gauge("database_bytes", "The size of the database.")?,
            agent_gauges_fresh_until: Mutex::new(Instant::now()),
            registry,
        })
    }

    pub fn count_refusal(&self, error: &ApiError) {
        let status = error.status.as_str();
        self.refusals.with_label_values(&[status]).inc();
    }

    /// `reached` is the time of the self-check, if it passed.
    pub fn record_self_check(&self, reached: Option<Time>) {
        let Some(metrics) = &self.self_check else {
            return;
        };
        metrics.reached.set(reached.is_some().into());
        if let Some(time) = reached {
            metrics.last_reached.set(time.seconds());
        }
    }

    pub fn read_size(&self, store: &dyn Store) -> Result<()> {
        self.database_bytes.set(store.size_in_bytes()? as i64);
        Ok(())
    }

    /// Sets the gauges of agents and holes. That reads every agent, a page at a time.
    pub fn count_agents(&self, store: &dyn Store) -> Result<()> {
        let now = Time::now();
        let mut states = Vec::new();
        let mut holes = 0;

        let mut paging = Paging {
            after: None,
            limit: NonZeroUsize::new(AGENTS_AT_ONCE),
        };
        loop {
            let page = store.agents(None, &paging)?;
            for record in page.items {
                let agent = Agent::assess(record, now, SILENT_AFTER);
                states.push(agent.state);
                holes += agent.holes.len();
            }
            if page.next.is_none() {
                break;
            }
            paging.after = page.next;
        }

        for state in Liveness::ALL {
            let count = states.iter().filter(|&&other| other == state).count();
            let gauge = self.agents.with_label_values(&[state.name()]);
            gauge.set(count as i64);
        }
        self.holes.set(holes as i64);
        Ok(())
    }

    /// All of them, in Prometheus's text format.
    pub fn encode(&self) -> Result<Vec<u8>> {
        let mut page = Vec::new();
        prometheus::TextEncoder::new().encode(&self.registry.gather(), &mut page)?;
        Ok(page)
    }
}

impl SelfCheckMetrics {
    fn new(registry: &Registry) -> Result<Self> {
        let gauge = |name, help| register(registry, IntGauge::new(name, help)?);
        Ok(Self {
            reached: gauge("webhook_reached", "1 if the last self-check passed.")?,
            last_reached: gauge(
                "webhook_reached_timestamp_seconds",
                "When a self-check last passed, or 0.",
            )?,
        })
    }
}

fn register<M: Collector + Clone + 'static>(registry: &Registry, metric: M) -> Result<M> {
    registry.register(Box::new(metric.clone()))?;
    Ok(metric)
}
