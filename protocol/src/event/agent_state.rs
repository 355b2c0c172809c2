//! The states of an agent, spelled once for the agent and the hub.

/// What an `agent` event says of its agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AgentState {
    /// It began to run.
    Started,
    /// It replaced an agent that had ended.
    Restarted,
    /// It runs, but does not audit.
    Degraded,
    /// It is ending in good order.
    Stopped,
}

impl AgentState {
    const ALL: [Self; 4] = [
        Self::Started,
        Self::Restarted,
        Self::Degraded,
        Self::Stopped,
    ];

    /// As it is written in [`Event::state`](super::Event::state).
    pub fn name(self) -> &'static str {
        match self {
            Self::Started => "started",
            Self::Restarted => "restarted",
            Self::Degraded => "degraded",
            Self::Stopped => "stopped",
        }
    }

    /// The state of this name. `None` if it is one from a later release.
    pub fn from_name(name: &str) -> Option<Self> {
        Self::ALL.into_iter().find(|state| state.name() == name)
    }
}
