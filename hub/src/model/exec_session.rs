//! What is known of an exec session without reading its events.

use super::event::EventLine;
use super::page::TimeCursor;
use sentinit_protocol::Time;
use sentinit_protocol::event::{Kind, Pod};

/// The store's key for an exec session.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ExecSessionId(pub i64);

/// The stored facts of an exec session.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ExecSession {
    pub id: ExecSessionId,
    pub stream: String,
    /// The events' `session.id`.
    pub name: String,
    /// Of the agent that delivered it. `None` if it was read from a file.
    pub tenant: Option<String>,
    pub workload_id: Option<String>,
    pub request_id: Option<String>,
    /// The variable that held the request id.
    pub request_id_name: Option<String>,
    pub pod: Pod,
    pub container: Option<String>,
    pub progress: SessionProgress,
    pub continuity: Continuity,
    /// Another exec session has its request id.
    pub id_is_shared: bool,
    /// Such an exec session began no later than this one.
    pub id_was_used_before: bool,
}

/// The extent of some or all of an exec session's events.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct SessionProgress {
    /// The time of the earliest event.
    pub started: Time,
    /// The time of the latest event.
    pub latest: Time,
    pub first_seq: i64,
    pub last_seq: i64,
    /// The `session_start` is among them, and none has expired.
    pub has_start: bool,
    /// The `session_end` is among them.
    pub has_end: bool,
    /// How many are execs.
    pub commands: i64,
}

/// What arrived of an exec session's stream, from the exec session's first event on.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Continuity {
    /// Every event up to this `seq` arrived.
    pub unbroken_until: i64,
    /// The highest `seq` that arrived.
    pub highest_seq: i64,
    /// The first `lost` event.
    pub next_loss: Option<LossReport>,
}

/// A `lost` event.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct LossReport {
    pub seq: i64,
    pub time: Time,
}

impl ExecSession {
    /// Its place in a list of exec sessions.
    pub fn cursor(&self) -> TimeCursor {
        TimeCursor {
            time: self.progress.started,
            id: self.id.0,
        }
    }
}

impl SessionProgress {
    /// Sums up events of one exec session. `None` if there are none.
    pub fn of(lines: &[&EventLine]) -> Option<Self> {
        let times = || lines.iter().map(|line| line.event().time);
        let seqs = || lines.iter().map(|line| line.seq());
        let count = |kind| {
            lines
                .iter()
                .filter(|line| line.event().kind == kind)
                .count()
        };

        Some(Self {
            started: times().min()?,
            latest: times().max()?,
            first_seq: seqs().min()?,
            last_seq: seqs().max()?,
            has_start: count(Kind::SessionStart) > 0,
            has_end: count(Kind::SessionEnd) > 0,
            commands: count(Kind::Exec) as i64,
        })
    }
}
