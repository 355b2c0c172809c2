//! Agents: what is stored of each, and what the hub concludes from that.

use super::stream::{Hole, StreamRecord};
use sentinit_protocol::Time;
use sentinit_protocol::event::AgentState;
use serde::{Serialize, Serializer};
use std::time::Duration;

/// When an agent counts as silent, unless a question says otherwise. An idle agent checks in every
/// 30 seconds.
pub const SILENT_AFTER: Duration = Duration::from_secs(120);

/// The store's key for an agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AgentId(pub i64);

impl AgentId {
    /// For events that were read from a file.
    pub const NONE: Self = Self(0);
}

/// A place in the list of agents, which is ordered by tenant and then by first enrolment.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AgentCursor {
    pub tenant: String,
    pub id: AgentId,
}

/// What decides whether an agent's request is served.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AgentStanding {
    pub id: AgentId,
    pub revoked: bool,
}

/// A certificate that was issued, and what its agent said of itself.
#[derive(Clone, Debug, Default)]
pub struct Enrolment {
    pub tenant: String,
    pub workload_id: String,
    pub node: Option<String>,
    pub pod: Option<String>,
    pub namespace: Option<String>,
    pub certificate_expires: Time,
}

/// What the store knows of an agent.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct AgentRecord {
    pub id: AgentId,
    pub tenant: String,
    pub workload_id: String,
    pub node: Option<String>,
    pub pod: Option<String>,
    pub namespace: Option<String>,
    pub enrolled: Time,
    pub last_seen: Time,
    pub certificate_expires: Time,
    pub revoked: bool,
    /// In the order that the hub first heard of them.
    pub streams: Vec<StreamRecord>,
}

/// An agent as `agents --json` shows it.
#[derive(Debug, Serialize)]
pub struct Agent {
    pub tenant: String,
    pub workload_id: String,
    pub state: Liveness,
    /// It runs, but without its probes.
    pub degraded: bool,
    pub node: Option<String>,
    pub pod: Option<String>,
    pub namespace: Option<String>,
    pub enrolled: Time,
    pub last_seen: Time,
    pub certificate_expires: Time,
    /// How many events it has delivered, expired ones included.
    pub events: i64,
    pub holes: Vec<Hole>,
}

/// Whether an agent is delivering, as far as the hub can tell.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Liveness {
    Active,
    /// Its last event said that it was stopping.
    Stopped,
    /// It has gone quiet without saying so.
    Silent,
    Revoked,
}

impl Agent {
    /// Judges an agent's record at the time `now`.
    pub fn assess(record: AgentRecord, now: Time, silent_after: Duration) -> Self {
        let reported = record.streams.last().and_then(|stream| stream.agent_state);
        let state = if record.revoked {
            Liveness::Revoked
        } else if reported == Some(AgentState::Stopped) {
            Liveness::Stopped
        } else if now.since(record.last_seen) > silent_after {
            Liveness::Silent
        } else {
            Liveness::Active
        };

        let runs = record.streams.iter().flat_map(|stream| &stream.runs);
        let events = runs.map(|run| run.count()).sum();
        let holes = record
            .streams
            .iter()
            .flat_map(StreamRecord::holes)
            .collect();

        Self {
            tenant: record.tenant,
            workload_id: record.workload_id,
            state,
            degraded: reported == Some(AgentState::Degraded),
            node: record.node,
            pod: record.pod,
            namespace: record.namespace,
            enrolled: record.enrolled,
            last_seen: record.last_seen,
            certificate_expires: record.certificate_expires,
            events,
            holes,
        }
    }

    /// How many events are in its holes.
    pub fn missing_events(&self) -> i64 {
        // An agent chooses its own numbers, so a few holes can add up to any size.
        self.holes
            .iter()
            .map(Hole::count)
            .fold(0, i64::saturating_add)
    }
}

impl Liveness {
    pub const ALL: [Self; 4] = [Self::Active, Self::Stopped, Self::Silent, Self::Revoked];

    /// As it is written in lists, JSON and metrics.
    pub fn name(self) -> &'static str {
        match self {
            Self::Active => "active",
            Self::Stopped => AgentState::Stopped.name(),
            Self::Silent => "silent",
            Self::Revoked => "revoked",
        }
    }
}

impl Serialize for Liveness {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::model::SeqRun;

    fn stream(name: &str, state: Option<AgentState>, runs: &[(i64, i64)]) -> StreamRecord {
        let runs = runs.iter().map(|&(first, last)| SeqRun { first, last });
        StreamRecord {
            name: name.into(),
            agent_state: state,
            runs: runs.collect(),
        }
    }

    /// Judges an agent that was last heard from `quiet` seconds ago.
    fn assess(streams: Vec<StreamRecord>, quiet: i64, revoked: bool) -> Agent {
        let record = AgentRecord {
            id: AgentId(1),
            tenant: "acme".into(),
            workload_id: "web".into(),
            node: None,
            pod: None,
            namespace: None,
            enrolled: Time(0),
            last_seen: Time(0),
            certificate_expires: Time(0),
            revoked,
            streams,
        };
        Agent::assess(record, Time::from_seconds(quiet), SILENT_AFTER)
    }

    #[test]
    fn revoked_comes_before_stopped_and_stopped_before_silent() {
        let stopped = || vec![stream("a", Some(AgentState::Stopped), &[])];

        assert_eq!(assess(vec![], 120, false).state, Liveness::Active);
        assert_eq!(assess(vec![], 121, false).state, Liveness::Silent);
        assert_eq!(assess(stopped(), 121, false).state, Liveness::Stopped);
        assert_eq!(assess(stopped(), 121, true).state, Liveness::Revoked);
    }

    #[test]
    fn only_the_latest_stream_says_whether_an_agent_is_degraded() {
        let degraded = stream("a", Some(AgentState::Degraded), &[]);
        let started = stream("b", Some(AgentState::Started), &[]);

        assert!(assess(vec![started.clone(), degraded.clone()], 0, false).degraded);
        assert!(!assess(vec![degraded, started], 0, false).degraded);
    }

    #[test]
    fn each_stream_counts_from_one() {
        let streams = vec![
            stream("a", None, &[(1, 2), (5, 6)]),
            stream("b", None, &[(8, 8)]),
        ];

        let agent = assess(streams, 0, false);

        let holes: Vec<_> = (agent.holes.iter())
            .map(|hole| (hole.stream.as_str(), hole.first, hole.last))
            .collect();
        assert_eq!(holes, [("a", 3, 4), ("b", 1, 7)]);
        assert_eq!(agent.events, 5);
        assert_eq!(agent.missing_events(), 9);
    }
}
