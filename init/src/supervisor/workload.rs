//! The supervisor's care of the workload: readiness, the watchdog, stopping and restarting.

use super::{Action, Notice, Phase, Reach, Readiness, Report, Restart, Step, Timer, Warning};
use crate::OWN_FAILURE;
use crate::sys::{Micros, NEVER, SECOND, Signal};

/// From the signal to KILL, when the init ends the workload itself and `--kill-after` is not set.
const GRACE: Micros = 5 * SECOND;

/// How long killed processes get to vanish. One stuck in the kernel must not hold the init.
const KILL_WAIT: Micros = 2 * SECOND;

impl Step<'_> {
    pub(super) fn launch(&mut self) {
        if !self.state.has_command {
            self.enter(Phase::Idle, NEVER);
            return self.act(Action::Report(Report::Ready));
        }
        self.enter(Phase::Running, NEVER);
        let state = &mut *self.state;
        (state.aborted, state.restart_due, state.signalled) = (false, false, false);
        state.interval = state.policy.watchdog;
        state.backoff.started(self.now);
        if state.policy.readiness == Readiness::Notify {
            self.arm(Timer::Ready, self.state.policy.ready_timeout);
        }
        self.act(Action::StartWorkload);
    }

    pub(super) fn workload_started(&mut self) {
        if self.state.policy.readiness == Readiness::Exec {
            self.workload_notice(Notice::Ready);
        }
    }

    pub(super) fn workload_notice(&mut self, notice: Notice) {
        if self.state.phase != Phase::Running {
            return;
        }
        let ending = self.state.stopping || self.state.signalled;
        match notice {
            Notice::Ready if !ending => {
                self.arm(Timer::Ready, NEVER);
                self.arm(Timer::Watchdog, self.state.interval);
                self.act(Action::Report(Report::Ready));
            }
            Notice::Reloading if !ending => self.act(Action::Report(Report::Reloading)),
            Notice::Stopping => {
                self.arm(Timer::Watchdog, NEVER);
                if self.state.policy.restart == Restart::No && !self.state.policy.wait_all {
                    self.act(Action::Report(Report::Stopping));
                }
            }
            Notice::Ping if !ending => self.arm(Timer::Watchdog, self.state.interval),
            Notice::Interval(interval) if !ending => {
                self.state.interval = interval;
                self.arm(Timer::Watchdog, interval);
            }
            Notice::Trigger => self.abort(Warning::Watchdog, Signal::ABRT),
            Notice::Extend(extra) => {
                for timer in [Timer::Ready, Timer::Kill, Timer::Watchdog] {
                    let deadline = &mut self.state.deadlines[timer as usize];
                    *deadline = (*deadline).max(self.now.saturating_add(extra));
                }
            }
            _ => {}
        }
    }

    /// Ends a workload that has failed without exiting.
    pub(super) fn abort(&mut self, reason: Warning, signal: Signal) {
        self.state.aborted = true;
        self.act(Action::Warn(reason));
        self.signal_to_end(signal);
        self.insist();
    }

    pub(super) fn restart_requested(&mut self) {
        if self.state.phase == Phase::Running && !self.state.signalled {
            self.state.restart_due = true;
            self.signal_to_end(Signal::TERM);
            self.insist();
        }
    }

    /// Makes sure that a workload which the init itself has told to end does end.
    pub(super) fn insist(&mut self) {
        if self.state.phase == Phase::Running && self.state.policy.kill_after == NEVER {
            self.arm_by(Timer::Kill, GRACE);
        }
    }

    pub(super) fn stop_signal(&mut self, received: Signal, forward: Signal) {
        let delay = self.state.policy.stop_delay;
        let holds = received == Signal::TERM && delay > 0 && !self.state.signalled;
        if holds && self.state.phase == Phase::Running {
            self.begin_stopping();
            self.state.held = forward;
            self.arm_by(Timer::StopDelay, delay);
        } else {
            self.stop(forward, 128 | received.number());
        }
    }

    /// Begins the final stop. `idle_status` is the result if no workload has run.
    pub(super) fn stop(&mut self, signal: Signal, idle_status: u8) {
        self.begin_stopping();
        match self.state.phase {
            Phase::Running => self.signal_to_end(signal),
            Phase::AwaitingAgent | Phase::Idle => {
                self.state.status = idle_status;
                self.drain();
            }
            Phase::Lingering | Phase::BackingOff => self.drain(),
            Phase::Draining | Phase::Killing | Phase::StoppingAgent | Phase::Done => {}
        }
    }

    pub(super) fn begin_stopping(&mut self) {
        self.state.restart_due = false;
        if !core::mem::replace(&mut self.state.stopping, true) {
            self.act(Action::Report(Report::Stopping));
        }
    }

    pub(super) fn signal_to_end(&mut self, signal: Signal) {
        self.state.signalled = true;
        self.disarm(&[Timer::StopDelay, Timer::Ready, Timer::Watchdog]);
        self.arm_by(Timer::Kill, self.state.policy.kill_after);
        self.act(Action::SignalWorkload(signal));
    }

    pub(super) fn workload_exited(&mut self, status: u8) {
        self.disarm(&[Timer::StopDelay, Timer::Ready, Timer::Watchdog, Timer::Kill]);
        let state = &mut *self.state;
        state.status = if status == 0 && state.aborted {
            OWN_FAILURE
        } else {
            status
        };
        let wanted = match state.policy.restart {
            Restart::No => false,
            Restart::OnFailure => state.status != 0,
            Restart::Always => true,
        };
        state.restart_due = (state.restart_due || wanted) && !state.stopping;
        if state.backoff.ended(self.now) > state.policy.restart_limit
            && state.policy.restart_limit != 0
            && core::mem::take(&mut state.restart_due)
        {
            self.act(Action::Warn(Warning::RestartLimit));
        }
        if self.state.policy.wait_all && !self.state.stopping && !self.state.signalled {
            self.enter(Phase::Lingering, NEVER);
        } else {
            self.drain();
        }
    }

    fn drain(&mut self) {
        if !self.state.restart_due {
            self.begin_stopping();
        }
        let policy = &self.state.policy;
        let timeout = match policy.drain_timeout {
            0 if policy.wait_all => NEVER,
            0 => return self.nothing_left(),
            timeout => timeout,
        };
        self.enter(Phase::Draining, timeout);
        self.act(Action::SignalLeftovers(Signal::TERM, self.state.reach()));
    }

    pub(super) fn kill_leftovers(&mut self) {
        self.enter(Phase::Killing, KILL_WAIT);
        self.act(Action::Warn(Warning::DrainOverdue));
        self.act(Action::SignalLeftovers(Signal::KILL, self.state.reach()));
    }

    pub(super) fn nothing_left(&mut self) {
        if self.state.restart_due {
            self.enter(
                Phase::BackingOff,
                self.state.backoff.delay(self.state.policy.restart_delay),
            );
            self.act(Action::Warn(Warning::Restarting(self.state.status)));
            self.act(Action::Report(Report::Restarting));
        } else {
            self.stop_agent();
        }
    }

    pub(super) fn forward(&mut self, signal: Signal) {
        match self.state.phase {
            Phase::Running => self.act(Action::SignalWorkload(signal)),
            Phase::Lingering => self.act(Action::SignalLeftovers(signal, Reach::Descendants)),
            _ => {}
        }
    }
}
