//! The agent's state at one moment, as `/status` and `sentinit-agent status --json` give it.

use super::metrics;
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
            metrics: samples(&self.metrics()),
        }
    }

    /// In Prometheus's text format.
    pub fn metrics(&self) -> String {
        let probes_attached = self.description.namespace_hook.is_some();

        let mut page = Page::default();
        metrics::add_agent(&mut page, probes_attached, self.restarts);
        metrics::add_enrolment(&mut page);
        metrics::add_events(&mut page, &self.spools);
        metrics::add_spools(&mut page, &self.spools);
        metrics::add_heartbeat_totals(&mut page);
        metrics::add_heartbeat_breakdowns(&mut page);

        let Page(text) = page;
        text
    }
}

fn certificate_expiry() -> Option<Time> {
    let seconds = enrolment::COUNTERS.certificate_expiry.get() as i64;
    (seconds > 0).then(|| Time::from_seconds(seconds))
}

/// The `SERIES VALUE` lines of a page of metrics.
fn samples(page: &str) -> BTreeMap<String, u64> {
    let mut samples = BTreeMap::new();
    for line in page.lines() {
        if !line.starts_with('#')
            && let Some((series, value)) = line.rsplit_once(' ')
            && let Ok(value) = value.parse()
        {
            samples.insert(series.into(), value);
        }
    }
    samples
}
