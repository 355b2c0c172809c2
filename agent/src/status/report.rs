//! The agent's state at one moment, as `/status` and `sentinit-agent status --json` give it.

use super::metrics;
use super::samples::Samples;
use crate::enrolment;
use crate::monitoring::health;
use crate::pipeline::NamedSpool;
use sentinit_protocol::metrics::Page;
use sentinit_protocol::{Event, Time};
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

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
    /// Every sample of `/metrics`, by its name and labels.
    pub metrics: BTreeMap<String, u64>,
}

/// Makes reports. It holds what does not change while this agent runs.
pub struct Reporter {
    /// The agent's `agent` event.
    pub description: Event,
    pub restarts: u64,
    pub has_hub: bool,
    pub spools: Vec<NamedSpool>,
}

impl Report {
    /// The sum of a metric's samples, whatever their labels.
    pub fn total(&self, metric: &str) -> u64 {
        self.metrics
            .iter()
            .filter(|(series, _)| series.split('{').next() == Some(metric))
            .map(|(_, value)| value)
            .sum()
    }
}

impl Reporter {
    pub fn report(&self) -> Report {
        let mut problems = Vec::new();
        let mut warnings = Vec::new();
        for (topic, text) in health::problems() {
            if topic.affects_health() {
                problems.push(text);
            } else {
                warnings.push(text);
            }
        }

        let healthy = problems.is_empty();
        let certificate_expires = certificate_expiry();
        let awaits_enrolment = self.has_hub && certificate_expires.is_none();

        Report {
            healthy,
            ready: healthy && !awaits_enrolment,
            problems,
            warnings,
            version: self.description.version.clone(),
            scope: self.description.scope.clone(),
            namespace_hook: self.description.namespace_hook.clone(),
            has_hub: self.has_hub,
            certificate_expires,
            metrics: self.samples().by_series,
        }
    }

    /// In Prometheus's text format.
    pub fn metrics(&self) -> String {
        let Page(text) = self.samples().page;
        text
    }

    fn samples(&self) -> Samples {
        let probes_attached = self.description.namespace_hook.is_some();

        let mut samples = Samples::default();
        metrics::add_agent(&mut samples, probes_attached, self.restarts);
        metrics::add_enrolment(&mut samples);
        metrics::add_events(&mut samples, &self.spools);
        metrics::add_spools(&mut samples, &self.spools);
        metrics::add_heartbeat_totals(&mut samples);
        metrics::add_heartbeat_breakdowns(&mut samples);
        samples
    }
}

fn certificate_expiry() -> Option<Time> {
    let seconds = enrolment::COUNTERS.certificate_expiry.get() as i64;
    (seconds > 0).then(|| Time::from_seconds(seconds))
}
