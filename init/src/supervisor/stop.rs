//! Ending a run of the workload: the signal, the wait, KILL, and then what it left behind.

use super::{Action, Phase, Report, SHUTDOWN_CEILING, Step, Timer, Warning};
use crate::sys::{Exit, Micros, NEVER, SECOND, Signal};
use container_interface::shutdown::Request;

/// From the signal to KILL, when the init ends the workload itself and `--kill-after` is not set.
const GRACE: Micros = 5 * SECOND;

/// How long killed processes get to vanish. One stuck in the kernel must not hold the init.
const KILL_WAIT: Micros = 2 * SECOND;

impl Step<'_> {
    /// The manager has asked for a shutdown.
    pub(super) fn shut_down(&mut self, request: Request, signal: Signal) {
        self.state.reboot = request == Request::Reboot;
        self.arm_unless_sooner(Timer::Ceiling, SHUTDOWN_CEILING);

        if self.state.phase == Phase::Running {
            self.stop_signal(Signal::TERM, signal);
        } else {
            self.stop(signal, 0);
        }
    }

    /// A signal that begins a stop has arrived. `--stop-delay` holds back only TERM.
    pub(super) fn stop_signal(&mut self, received: Signal, forward: Signal) {
        let delay = self.state.policy.stop_delay;
        let is_serving = self.state.phase == Phase::Running && !self.state.signalled;

        if received == Signal::TERM && delay > 0 && is_serving {
            self.mark_stopping();
            self.state.delayed_signal = forward;
            self.arm_unless_sooner(Timer::StopDelay, delay);
        } else {
            self.stop(forward, Exit::Killed(received).status());
        }
    }

    /// Begins the final stop. `idle_status` is the result if no workload has run.
    pub(super) fn stop(&mut self, signal: Signal, idle_status: u8) {
        self.mark_stopping();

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

    /// Rules out any restart, and tells the manager once.
    pub(super) fn mark_stopping(&mut self) {
        self.state.restart_due = false;

        if !self.state.stopping {
            self.state.stopping = true;
            self.act(Action::Report(Report::Stopping));
        }
    }

    /// Ends a workload that has failed without exiting.
    pub(super) fn abort(&mut self, reason: Warning, signal: Signal) {
        self.state.aborted = true;
        self.act(Action::Warn(reason));
        self.signal_to_end(signal);
        self.limit_grace();
    }

    /// Tells the workload to end.
    pub(super) fn signal_to_end(&mut self, signal: Signal) {
        self.state.signalled = true;
        self.disarm(Timer::StopDelay);
        self.disarm(Timer::Ready);
        self.disarm(Timer::Watchdog);

        self.arm_unless_sooner(Timer::Kill, self.state.policy.kill_after);
        self.act(Action::SignalWorkload(signal));
    }

    /// Makes sure that a workload which the init itself has told to end does end.
    pub(super) fn limit_grace(&mut self) {
        if self.state.phase == Phase::Running && self.state.policy.kill_after == NEVER {
            self.arm_unless_sooner(Timer::Kill, GRACE);
        }
    }

    pub(super) fn kill_workload(&mut self) {
        self.act(Action::Warn(Warning::Overdue));
        self.act(Action::SignalWorkload(Signal::KILL));
    }

    /// Tells what the workload left behind to end.
    pub(super) fn drain(&mut self) {
        if !self.state.restart_due {
            self.mark_stopping();
        }

        // A time-out of 0 turns the drain off, or with `--wait-all` only its KILL.
        let mut timeout = self.state.policy.drain_timeout;
        if timeout == 0 {
            if !self.state.policy.wait_all {
                self.nothing_left();
                return;
            }
            timeout = NEVER;
        }

        self.enter(Phase::Draining, timeout);
        self.act(Action::SignalLeftovers(Signal::TERM, self.state.reach()));
    }

    pub(super) fn kill_leftovers(&mut self) {
        self.enter(Phase::Killing, KILL_WAIT);
        self.act(Action::Warn(Warning::DrainOverdue));
        self.act(Action::SignalLeftovers(Signal::KILL, self.state.reach()));
    }

    /// The run is over. What follows is a restart, or the end.
    pub(super) fn nothing_left(&mut self) {
        if !self.state.restart_due {
            self.stop_agent();
            return;
        }

        let delay = self.state.backoff.delay(self.state.policy.restart_delay);
        self.enter(Phase::BackingOff, delay);
        self.act(Action::Warn(Warning::Restarting(self.state.status)));
        self.act(Action::Report(Report::Restarting));
    }
}
