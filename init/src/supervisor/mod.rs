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
#[cfg(test)]
mod tests;
mod workload;

pub use backoff::Backoff;
pub use messages::{Action, Event, Notice, Outcome, Reach, Report, Warning};
pub use policy::{AgentMode, Policy, Readiness, Restart};

use crate::sys::{Micros, NEVER, SECOND, Signal};
use container_interface::shutdown::Request;

/// How long the workload and its leftovers get when the manager asks for a shutdown.
pub const SHUTDOWN_CEILING: Micros = 90 * SECOND;

/// A deadline missed by this much means that the init was frozen, and so was whom it watches.
const FROZEN_AFTER: Micros = SECOND / 2;

/// The init's state.
#[derive(Debug)]
pub struct Supervisor {
    policy: Policy,
    has_command: bool,
    phase: Phase,
    deadlines: [Micros; TIMERS.len()],
    /// The final stop has begun.
    stopping: bool,
    reboot: bool,
    status: u8,
    forced_status: Option<u8>,

    /// This run of the workload has been told to end.
    signalled: bool,
    /// The init ended this run because it had failed.
    aborted: bool,
    restart_due: bool,
    /// What `--stop-delay` is holding back.
    held: Signal,
    interval: Micros,
    backoff: Backoff,

    agent: agent::State,
    agent_interval: Micros,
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
            held: Signal::TERM,
            interval: NEVER,
            backoff: Backoff::default(),
            agent: agent::State::Absent,
            agent_interval: NEVER,
            agent_backoff: Backoff::default(),
        }
    }

    /// Takes one event, and calls `act` with each thing to do about it.
    pub fn handle(&mut self, now: Micros, event: Event, act: &mut dyn FnMut(Action)) {
        if self.phase != Phase::Done {
            Step {
                state: self,
                now,
                sink: act,
            }
            .handle(event);
        }
    }

    /// When it next needs an [`Event::Tick`].
    pub fn deadline(&self) -> Micros {
        self.deadlines
            .iter()
            .fold(NEVER, |soonest, &deadline| soonest.min(deadline))
    }

    /// The processes whose end it waits for, to be told with [`Event::NothingLeft`].
    pub fn awaits(&self) -> Option<Reach> {
        matches!(
            self.phase,
            Phase::Lingering | Phase::Draining | Phase::Killing
        )
        .then(|| self.reach())
    }

    /// Whether the final stop has begun.
    pub fn is_stopping(&self) -> bool {
        self.stopping
    }

    /// How it ended, once it has.
    pub fn outcome(&self) -> Option<Outcome> {
        let status = self.forced_status.unwrap_or(self.status);
        (self.phase == Phase::Done).then_some(Outcome {
            status,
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
    AwaitingAgent,
    Running,
    Idle,
    /// `--wait-all`: the command is gone and others are not.
    Lingering,
    Draining,
    Killing,
    BackingOff,
    StoppingAgent,
    Done,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Timer {
    /// The limit of the current phase.
    Phase,
    StopDelay,
    Kill,
    Ceiling,
    Ready,
    Watchdog,
    AgentRestart,
    AgentWatchdog,
}

const TIMERS: [Timer; 8] = {
    use Timer::*;
    [
        Phase,
        StopDelay,
        Kill,
        Ceiling,
        Ready,
        Watchdog,
        AgentRestart,
        AgentWatchdog,
    ]
};

/// The handling of one event.
struct Step<'a> {
    state: &'a mut Supervisor,
    now: Micros,
    sink: &'a mut dyn FnMut(Action),
}

impl Step<'_> {
    fn handle(&mut self, event: Event) {
        match event {
            Event::Begin if self.state.policy.agent == AgentMode::Off => self.launch(),
            Event::Begin => {
                self.enter(Phase::AwaitingAgent, self.state.policy.agent_timeout);
                self.start_agent();
            }
            Event::Tick => TIMERS.iter().for_each(|&timer| self.check(timer)),
            Event::Signal(signal) => self.forward(signal),
            Event::Stop { received, forward } => self.stop_signal(received, forward),
            Event::Shutdown(request, signal) => {
                self.state.reboot = request == Request::Reboot;
                self.arm_by(Timer::Ceiling, SHUTDOWN_CEILING);
                match self.state.phase {
                    Phase::Running => self.stop_signal(Signal::TERM, signal),
                    _ => self.stop(signal, 0),
                }
            }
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

    fn check(&mut self, timer: Timer) {
        let Some(late) = self.now.checked_sub(self.state.deadlines[timer as usize]) else {
            return;
        };
        self.arm(timer, NEVER);
        let frozen = late >= FROZEN_AFTER;
        match (timer, self.state.phase) {
            (_, Phase::Done) => {}
            (Timer::Watchdog, _) if frozen => self.arm(timer, self.state.interval),
            (Timer::AgentWatchdog, _) if frozen => self.agent_suspended(),
            (Timer::Watchdog, _) => self.abort(Warning::Watchdog, Signal::ABRT),
            (Timer::Ready, _) => self.abort(Warning::NotReady, Signal::TERM),
            (Timer::StopDelay, _) => self.signal_to_end(self.state.held),
            (Timer::Kill | Timer::Ceiling, Phase::Running) => {
                self.act(Action::Warn(Warning::Overdue));
                self.act(Action::SignalWorkload(Signal::KILL));
                if timer == Timer::Ceiling {
                    // What it leaves behind has no time left either.
                    self.state.policy.drain_timeout = 1;
                }
            }
            (Timer::AgentRestart, _) => self.start_agent(),
            (Timer::AgentWatchdog, _) => self.agent_hung(),
            (Timer::Phase | Timer::Ceiling, Phase::Draining) => self.kill_leftovers(),
            (Timer::Phase, Phase::Killing) => self.nothing_left(),
            (Timer::Phase, Phase::BackingOff) => self.launch(),
            (Timer::Phase, Phase::AwaitingAgent) => {
                self.act(Action::Warn(Warning::AgentSlow));
                self.not_auditing();
            }
            (Timer::Phase, Phase::StoppingAgent) => {
                self.agent_hung();
                self.enter(Phase::Done, NEVER);
            }
            _ => {}
        }
    }

    fn act(&mut self, action: Action) {
        (self.sink)(action);
    }

    fn enter(&mut self, phase: Phase, limit: Micros) {
        self.state.phase = phase;
        self.arm(Timer::Phase, limit);
    }

    fn arm(&mut self, timer: Timer, after: Micros) {
        self.state.deadlines[timer as usize] = self.now.saturating_add(after);
    }

    /// Arms a timer unless it is already due sooner.
    fn arm_by(&mut self, timer: Timer, after: Micros) {
        let deadline = &mut self.state.deadlines[timer as usize];
        *deadline = (*deadline).min(self.now.saturating_add(after));
    }

    fn disarm(&mut self, timers: &[Timer]) {
        timers.iter().for_each(|&timer| self.arm(timer, NEVER));
    }
}
