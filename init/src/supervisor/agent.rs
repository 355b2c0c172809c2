//! The supervisor's care of the agent: start it first, replace it when it dies, stop it last.

use super::{Action, AgentMode, Notice, Phase, Step, Timer, Warning};
use crate::OWN_FAILURE;
use crate::sys::{Micros, NEVER, SECOND, Signal};

const FIRST_DELAY: Micros = SECOND / 100;

/// While the probes are attached, their ring fills for as long as the agent is away.
const LONGEST_DELAY_WHILE_AUDITING: Micros = SECOND / 4;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum State {
    /// Not wanted, finished, or given up on.
    Absent,
    /// The flag says that an earlier agent got as far as attaching the probes.
    Starting(bool),
    Ready,
    AwaitingRestart(bool),
}

impl Step<'_> {
    pub(super) fn start_agent(&mut self) {
        self.state.agent = State::Starting(self.state.agent == State::AwaitingRestart(true));
        self.state.agent_backoff.started(self.now);
        self.state.agent_interval = self.state.policy.agent_watchdog;
        let policy = &self.state.policy;
        self.arm(
            Timer::AgentWatchdog,
            policy.agent_timeout.saturating_add(policy.agent_watchdog),
        );
        self.act(Action::StartAgent);
        if self.state.phase == Phase::StoppingAgent {
            self.act(Action::StopAgent);
        }
    }

    pub(super) fn agent_notice(&mut self, notice: Notice) {
        match notice {
            Notice::Ready => {
                self.state.agent = State::Ready;
                if self.state.phase == Phase::AwaitingAgent {
                    self.launch();
                }
            }
            Notice::Interval(interval) => self.state.agent_interval = interval,
            Notice::Trigger => return self.agent_hung(),
            _ => {}
        }
        self.arm(Timer::AgentWatchdog, self.state.agent_interval);
    }

    /// An idle agent has turned its watchdog off, and cannot turn it on again while it is stopped.
    pub(super) fn agent_suspended(&mut self) {
        self.arm_by(Timer::AgentWatchdog, self.state.policy.agent_watchdog);
    }

    pub(super) fn agent_hung(&mut self) {
        self.act(Action::Warn(Warning::AgentHung));
        self.act(Action::KillAgent);
    }

    pub(super) fn agent_exited(&mut self, status: u8) {
        self.arm(Timer::AgentWatchdog, NEVER);
        let before = core::mem::replace(&mut self.state.agent, State::Absent);
        let was_ready = matches!(before, State::Ready | State::Starting(true));
        // 1 and 2 are the agent's refusals, 125 to 127 mean it could not be run. Trying again
        // would only hide them.
        let refused = matches!(status, 1 | 2 | 125..=127);
        if self.state.phase == Phase::StoppingAgent && (refused || status == 0) {
            return self.enter(Phase::Done, NEVER);
        }
        // A replacement has the options and the file that worked before, so its trouble may pass.
        if !refused || before == State::Starting(true) && status != 2 {
            let first_death = self.state.agent_backoff.ended(self.now) == 1;
            let longest = if was_ready && !refused {
                LONGEST_DELAY_WHILE_AUDITING
            } else {
                NEVER
            };
            self.state.agent = State::AwaitingRestart(was_ready);
            self.arm(
                Timer::AgentRestart,
                self.state.agent_backoff.delay(FIRST_DELAY).min(longest),
            );
            if before == State::Ready || first_death {
                self.act(Action::Warn(Warning::AgentRestarting(status)));
            }
        } else if self.state.has_command {
            self.act(Action::Warn(Warning::AgentGaveUp(status)));
            self.not_auditing();
        } else {
            self.abandon(status);
        }
    }

    pub(super) fn not_auditing(&mut self) {
        if self.state.policy.agent == AgentMode::Required {
            self.abandon(OWN_FAILURE);
        } else if self.state.phase == Phase::AwaitingAgent {
            self.launch();
        }
    }

    /// The last step of any run.
    pub(super) fn stop_agent(&mut self) {
        self.begin_stopping();
        self.enter(Phase::StoppingAgent, self.state.policy.agent_timeout);
        match self.state.agent {
            State::Absent => self.enter(Phase::Done, NEVER),
            State::Starting(_) | State::Ready => self.act(Action::StopAgent),
            // Events wait in the ring, and only an agent can write them.
            State::AwaitingRestart(_) => {
                self.arm(Timer::AgentRestart, NEVER);
                self.start_agent();
            }
        }
    }

    /// Stops everything, and exits with `status` whatever the workload's is.
    fn abandon(&mut self, status: u8) {
        self.state.forced_status = Some(status);
        self.stop(Signal::TERM, status);
        self.insist();
    }
}
