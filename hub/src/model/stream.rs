//! Which events of a stream have arrived.

use sentinit_protocol::event::AgentState;
use serde::Serialize;

/// What the store knows of one stream.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct StreamRecord {
    pub name: String,
    /// What its last `agent` event said.
    pub agent_state: Option<AgentState>,
    /// The events that have arrived, expired ones included. In order, and never adjacent.
    pub runs: Vec<SeqRun>,
}

/// Consecutive values of `seq`, with both ends included.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct SeqRun {
    pub first: i64,
    pub last: i64,
}

/// Events that a stream has numbered and the hub never got.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Hole {
    pub stream: String,
    pub first: i64,
    pub last: i64,
}

impl StreamRecord {
    /// The gaps before and between its runs.
    pub fn holes(&self) -> Vec<Hole> {
        let mut holes = Vec::new();
        let mut expected = 1;
        for run in &self.runs {
            if run.first > expected {
                holes.push(Hole {
                    stream: self.name.clone(),
                    first: expected,
                    last: run.first - 1,
                });
            }
            expected = run.last + 1;
        }
        holes
    }
}

impl SeqRun {
    /// How many events it stands for.
    pub fn count(self) -> i64 {
        self.last - self.first + 1
    }

    /// Whether `seq` is in one of `runs`, which are in order.
    pub fn any_contains(runs: &[Self], seq: i64) -> bool {
        let index = runs.partition_point(|run| run.last < seq);
        runs.get(index).is_some_and(|run| run.first <= seq)
    }
}

impl Hole {
    /// How many events are missing.
    pub fn count(&self) -> i64 {
        self.last - self.first + 1
    }
}
