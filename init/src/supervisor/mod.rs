//! Every decision that the init makes, as a state machine: events in, actions out, no I/O.
//!
//! ```text
//! AwaitingAgent -> Running -> (Lingering) -> Draining -> (Killing) -> StoppingAgent -> Done
//!            \        ^------------ BackingOff <-----------'
//!             `-> Idle (no command) -> Draining
//! ```

mod agent;
mod backoff;
mod messages;
mod policy;
mod stop;
#[cfg(test)]
mod tests;
mod timers;
mod workload;

pub use backoff::Backoff;
pub use messages::{Action, Event, Notice, Outcome, Reach, Report, Warning};
pub use policy::{AgentMode, Policy, Readiness, Restart};

use crate::sys::{Micros, NEVER, SECOND, Signal};

/// How long the workload and its leftovers get when the manager asks for a shutdown.
pub const SHUTDOWN_CEILING: Micros = 90 * SECOND;

/// The init's state.
#[derive(Debug)]
pub struct Supervisor {
    policy: Policy,
    has_command: bool,
    phase: Phase,
    /// One for each [`Timer`]: [`NEVER`] while it is not armed.
    deadlines: [Micros; Timer::ALL.len()],

    /// The final stop has begun.
    stopping: bool,
    reboot: bool,
    /// The workload's last exit status.
    status: u8,
    /// What the init exits with in place of that, because of the agent.
    forced_status: Option<u8>,

    /// This run of the workload has been told to end.
    signalled: bool,
    /// The init ended this run because it had failed.
    aborted: bool,
    restart_due: bool,
    /// What `--stop-delay` is holding back.
    delayed_signal: Signal,
    watchdog_interval: Micros,
    backoff: Backoff,

    agent: AgentState,
    agent_watchdog_interval: Micros,
    agent_backoff: Backoff,
}

impl Supervisor {
    /// A supervisor that waits for [`Event::Begin`].
    pub fn new(policy: Policy, has_command: bool) -> Self {
        Self {
            policy,
            has_command,
            phase: Phase::AwaitingAgent,
            deadlines: [NEVER; _],
            stopping: false,
            reboot: false,
            status: 0,
            forced_status: None,
            signalled: false,
            aborted: false,
            restart_due: false,
            delayed_signal: Signal::TERM,
            watchdog_interval: NEVER,
            backoff: Backoff::default(),
            agent: AgentState::Absent,
            agent_watchdog_interval: NEVER,
            agent_backoff: Backoff::default(),
        }
    }

    /// Takes one event, and calls `act` with each thing to do about it.
    pub fn handle(&mut self, now: Micros, event: Event, act: &mut dyn FnMut(Action)) {
        if self.phase == Phase::Done {
            return;
        }

        let mut step = Step {
            state: self,
            now,
            sink: act,
        };
        step.handle(event);
    }

    /// When it next needs an [`Event::Tick`].
    pub fn deadline(&self) -> Micros {
        self.deadlines.iter().copied().fold(NEVER, Micros::min)
    }

    /// The processes whose end it waits for, to be told with [`Event::NothingLeft`].
    pub fn awaits(&self) -> Option<Reach> {
        match self.phase {
            Phase::Lingering | Phase::Draining | Phase::Killing => Some(self.reach()),
            _ => None,
        }
    }

    /// Whether the final stop has begun.
    pub fn is_stopping(&self) -> bool {
        self.stopping
    }

    /// How it ended, once it has.
    pub fn outcome(&self) -> Option<Outcome> {
        if self.phase != Phase::Done {
            return None;
        }

        Some(Outcome {
            status: self.forced_status.unwrap_or(self.status),
            reboot: self.reboot,
        })
    }

    fn reach(&self) -> Reach {
        if self.restart_due {
            Reach::Descendants
        } else {
            Reach::Everything
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Phase {
    /// The workload waits until the agent audits, or is known not to.
    AwaitingAgent,
    Running,
    /// There is no command.
    Idle,
    /// `--wait-all`: the command is gone and others are not.
    Lingering,
    /// What is left over has been sent TERM.
    Draining,
    /// What is left over has been sent KILL.
    Killing,
    /// The wait before a restart.
    BackingOff,
    StoppingAgent,
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum AgentState {
    /// Not wanted, finished, or given up on.
    Absent,
    Starting {
        /// An earlier agent got as far as attaching the probes.
        was_ready: bool,
    },
    Ready,
    AwaitingRestart {
        was_ready: bool,
    },
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Timer {
    /// The limit of the current phase.
    Phase,
    /// `--stop-delay`
    StopDelay,
    /// From the signal that tells the workload to end, to KILL.
    Kill,
    /// [`SHUTDOWN_CEILING`]
    Ceiling,
    /// `--ready-timeout`
    Ready,
    Watchdog,
    AgentRestart,
    AgentWatchdog,
}

impl Timer {
    /// In the order in which they are checked.
    const ALL: [Self; 8] = [
        Self::Phase,
        Self::StopDelay,
        Self::Kill,
        Self::Ceiling,
        Self::Ready,
        Self::Watchdog,
        Self::AgentRestart,
        Self::AgentWatchdog,
    ];
}

/// The handling of one event.
struct Step<'a> {
    state: &'a mut Supervisor,
    now: Micros,
    sink: &'a mut dyn FnMut(Action),
}

impl Step<'_> {
    fn handle(&mut self, event: Event) {
        match event {
            Event::Begin => self.begin(),
            Event::Tick => self.check_timers(),

            Event::Signal(signal) => self.forward(signal),
            Event::Stop { received, forward } => self.stop_signal(received, forward),
            Event::Shutdown(request, signal) => self.shut_down(request, signal),

            Event::WorkloadStarted => self.workload_started(),
            Event::WorkloadExited(status) => self.workload_exited(status),
            Event::Workload(notice) => self.workload_notice(notice),
            Event::NothingLeft => self.nothing_left(),

            Event::Agent(notice) => self.agent_notice(notice),
            Event::AgentNotAuditing => self.not_auditing(),
            Event::RestartRequested => self.restart_requested(),
            Event::AgentSuspended => self.agent_suspended(),
            Event::AgentExited(status) => self.agent_exited(status),
        }
    }

    fn begin(&mut self) {
        if self.state.policy.agent == AgentMode::Off {
            self.launch();
        } else {
            self.enter(Phase::AwaitingAgent, self.state.policy.agent_timeout);
            self.start_agent();
        }
    }

    /// Moves to `phase`, which may last for `limit`.
    fn enter(&mut self, phase: Phase, limit: Micros) {
        self.state.phase = phase;
        self.arm(Timer::Phase, limit);
    }

    fn act(&mut self, action: Action) {
        (self.sink)(action);
    }
}
