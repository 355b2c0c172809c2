//! What goes into the supervisor, and what comes out.

use crate::sys::{Micros, Signal};
use container_interface::shutdown::Request;

/// Something that happened.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Event {
    /// The init is set up. This comes first, once.
    Begin,
    /// Time has passed, perhaps beyond a deadline.
    Tick,
    /// A signal to pass on.
    Signal(Signal),
    /// A signal that begins a stop.
    Stop {
        /// As it arrived.
        received: Signal,
        /// As the workload is to get it.
        forward: Signal,
    },
    /// The manager asked for a shutdown. The signal is what the workload is to get.
    Shutdown(Request, Signal),
    /// The workload's exec succeeded.
    WorkloadStarted,
    /// The workload ended with this status.
    WorkloadExited(u8),
    /// The workload sent a notification.
    Workload(Notice),
    /// No process is left of those that [`Supervisor::awaits`](super::Supervisor::awaits) named.
    NothingLeft,
    /// The agent sent a notification.
    Agent(Notice),
    /// The agent is up, but could not attach its probes.
    AgentNotAuditing,
    /// The agent asks for the workload to be restarted.
    RestartRequested,
    /// The agent was stopped by a signal.
    AgentSuspended,
    /// The agent ended with this status.
    AgentExited(u8),
}

/// The notifications that bear on decisions.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Notice {
    /// `READY=1`
    Ready,
    /// `RELOADING=1`
    Reloading,
    /// `STOPPING=1`
    Stopping,
    /// `WATCHDOG=1`
    Ping,
    /// `WATCHDOG=trigger`
    Trigger,
    /// `WATCHDOG_USEC=`, with 0 turned into [`NEVER`](crate::sys::NEVER).
    Interval(Micros),
    /// `EXTEND_TIMEOUT_USEC=`
    Extend(Micros),
}

/// Something to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Action {
    /// Start the command.
    StartWorkload,
    /// Signal the workload.
    SignalWorkload(Signal),
    /// Signal what the workload left behind.
    SignalLeftovers(Signal, Reach),
    /// Start the agent.
    StartAgent,
    /// Ask the agent to write everything and exit.
    StopAgent,
    /// Kill the agent.
    KillAgent,
    /// Tell the manager.
    Report(Report),
    /// Tell the user.
    Warn(Warning),
}

/// Which processes count as left over.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reach {
    /// The workload's. Exec sessions and logins carry on.
    Descendants,
    /// All that will die with the init, but for the agent.
    Everything,
}

/// A state to tell the manager of.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Report {
    /// The workload is ready.
    Ready,
    /// The workload is reloading.
    Reloading,
    /// The workload is about to be started again.
    Restarting,
    /// The container is on its way down.
    Stopping,
}

/// Something that the user should know.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Warning {
    /// The workload ended with this status and will be started again.
    Restarting(u8),
    /// The workload has used up its restarts.
    RestartLimit,
    /// The workload did not become ready in time.
    NotReady,
    /// The workload's watchdog ran out.
    Watchdog,
    /// The workload did not stop in time.
    Overdue,
    /// What the workload left behind did not stop in time.
    DrainOverdue,
    /// The agent did not attach in time.
    AgentSlow,
    /// The agent hangs.
    AgentHung,
    /// The agent ended with this status and will be started again.
    AgentRestarting(u8),
    /// The agent ended for good with this status.
    AgentGaveUp(u8),
}

/// How the init ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Outcome {
    /// Its exit status.
    pub status: u8,
    /// The manager asked for a reboot.
    pub reboot: bool,
}
