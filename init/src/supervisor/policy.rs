//! The options that the supervisor decides by.

use crate::sys::{Micros, NEVER, SECOND};

/// When the workload is started again.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Restart {
    /// Never.
    No,
    /// After a status other than 0, a watchdog abort or a missed readiness deadline.
    OnFailure,
    /// After any exit.
    Always,
}

/// When the workload counts as ready.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Readiness {
    /// Once its exec has succeeded.
    Exec,
    /// Once it has sent `READY=1`.
    Notify,
}

/// Whether the agent runs, and what its failure means.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AgentMode {
    /// It does not run.
    Off,
    /// The workload runs even if it cannot audit.
    On,
    /// The workload runs only while it can audit.
    Required,
}

/// One field for each option of the same name. A limit of [`NEVER`] is no limit.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[expect(missing_docs, reason = "the options are documented in the help text")]
pub struct Policy {
    pub stop_delay: Micros,
    pub kill_after: Micros,
    pub drain_timeout: Micros,
    pub wait_all: bool,
    pub restart: Restart,
    pub restart_delay: Micros,
    pub restart_limit: u64,
    pub readiness: Readiness,
    pub ready_timeout: Micros,
    pub watchdog: Micros,
    pub agent: AgentMode,
    pub agent_timeout: Micros,
    pub agent_watchdog: Micros,
}

impl Policy {
    /// sentinit's own defaults.
    pub const DEFAULT: Self = Self {
        stop_delay: 0,
        kill_after: NEVER,
        drain_timeout: 5 * SECOND,
        wait_all: false,
        restart: Restart::No,
        restart_delay: SECOND / 10,
        restart_limit: 10,
        readiness: Readiness::Exec,
        ready_timeout: 90 * SECOND,
        watchdog: NEVER,
        agent: AgentMode::Off,
        agent_timeout: 10 * SECOND,
        agent_watchdog: 15 * SECOND,
    };
}
