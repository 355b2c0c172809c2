//! The supervisor's care of the agent: start it first, replace it when it dies, stop it last.

use super::{Action, AgentMode, AgentState, Notice, Phase, Step, Timer, Warning};
use crate::OWN_FAILURE;
use crate::sys::{Micros, NEVER, SECOND, Signal};

const FIRST_DELAY: Micros = SECOND / 100;

/// While the probes are attached, their ring fills for as long as the agent is away.
const LONGEST_DELAY_WHILE_AUDITING: Micros = SECOND / 4;

/// The agent's exit status when it cannot do its job.
const FAILED: u8 = 1;

/// The agent's exit status when it cannot use its options.
const BAD_USAGE: u8 = 2;

impl Step<'_> {
    pub(super) fn start_agent(&mut self) {
        let was_ready = self.state.agent == AgentState::AwaitingRestart { was_ready: true };
        self.state.agent = AgentState::Starting { was_ready };
        self.state.agent_backoff.started(self.now);

        // The first ping may take as long as the start, and one interval more.
        let interval = self.state.policy.agent_watchdog;
        let first_interval = self.state.policy.agent_timeout.saturating_add(interval);
        self.state.agent_watchdog_interval = interval;
        self.arm(Timer::AgentWatchdog, first_interval);

        self.act(Action::StartAgent);
        if self.state.phase == Phase::StoppingAgent {
            self.act(Action::StopAgent);
        }
    }

    pub(super) fn agent_notice(&mut self, notice: Notice) {
        match notice {
            Notice::Ready => {
                self.state.agent = AgentState::Ready;
                if self.state.phase == Phase::AwaitingAgent {
                    self.launch();
                }
            }
            Notice::Interval(interval) => self.state.agent_watchdog_interval = interval,
            Notice::Trigger => {
                self.agent_hung();
                return;
            }
            _ => {}
        }

        // Any other message shows that the agent is alive.
        self.arm(Timer::AgentWatchdog, self.state.agent_watchdog_interval);
    }

    /// An idle agent has turned its watchdog off, and cannot turn it on again while it is stopped.
    pub(super) fn agent_suspended(&mut self) {
        self.arm_unless_sooner(Timer::AgentWatchdog, self.state.policy.agent_watchdog);
    }

    pub(super) fn agent_hung(&mut self) {
        self.act(Action::Warn(Warning::AgentHung));
        self.act(Action::KillAgent);
    }

    pub(super) fn agent_exited(&mut self, status: u8) {
        self.disarm(Timer::AgentWatchdog);
        let before = core::mem::replace(&mut self.state.agent, AgentState::Absent);

        if self.state.phase == Phase::StoppingAgent && (status == 0 || is_refusal(status)) {
            self.enter(Phase::Done, NEVER);
            return;
        }

        // Trying again would only hide a refusal. But a replacement has the options and the file
        // that worked before, so its trouble may pass.
        let was_replacement = before == AgentState::Starting { was_ready: true };
        let may_pass = was_replacement && status != BAD_USAGE;

        if !is_refusal(status) || may_pass {
            self.schedule_agent_restart(before, status);
        } else if self.state.has_command {
            self.act(Action::Warn(Warning::AgentGaveUp(status)));
            self.not_auditing();
        } else {
            self.stop_with_status(status);
        }
    }

    pub(super) fn not_auditing(&mut self) {
        if self.state.policy.agent == AgentMode::Required {
            self.stop_with_status(OWN_FAILURE);
        } else if self.state.phase == Phase::AwaitingAgent {
            self.launch();
        }
    }

    /// The last step of any run.
    pub(super) fn stop_agent(&mut self) {
        self.mark_stopping();
        self.enter(Phase::StoppingAgent, self.state.policy.agent_timeout);

        match self.state.agent {
            AgentState::Absent => self.enter(Phase::Done, NEVER),
            AgentState::Starting { .. } | AgentState::Ready => self.act(Action::StopAgent),
            // Events wait in the ring, and only an agent can write them.
            AgentState::AwaitingRestart { .. } => {
                self.disarm(Timer::AgentRestart);
                self.start_agent();
            }
        }
    }

    /// `before` is the state in which the agent ended.
    fn schedule_agent_restart(&mut self, before: AgentState, status: u8) {
        let was_ready = matches!(
            before,
            AgentState::Ready | AgentState::Starting { was_ready: true }
        );
        self.state.agent = AgentState::AwaitingRestart { was_ready };

        let ends_in_a_row = self.state.agent_backoff.ended(self.now);
        let mut delay = self.state.agent_backoff.delay(FIRST_DELAY);
        if was_ready && !is_refusal(status) {
            delay = delay.min(LONGEST_DELAY_WHILE_AUDITING);
        }
        self.arm(Timer::AgentRestart, delay);

        // An agent that keeps failing to start is reported once.
        if before == AgentState::Ready || ends_in_a_row == 1 {
            self.act(Action::Warn(Warning::AgentRestarting(status)));
        }
    }

    /// Stops everything, and exits with `status` whatever the workload's is.
    fn stop_with_status(&mut self, status: u8) {
        self.state.forced_status = Some(status);
        self.stop(Signal::TERM, status);
        self.limit_grace();
    }
}

/// Whether the agent refused to run, or (125 to 127) could not be run.
fn is_refusal(status: u8) -> bool {
    matches!(status, FAILED | BAD_USAGE | 125..=127)
}
