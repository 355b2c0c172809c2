//! The supervisor's care of the workload: starting, readiness, the watchdog and restarts.

use super::{Action, Notice, Phase, Reach, Readiness, Report, Restart, Step, Timer, Warning};
use crate::OWN_FAILURE;
use crate::sys::{NEVER, Signal};

impl Step<'_> {
    /// Begins a run of the workload, if there is one.
    pub(super) fn launch(&mut self) {
        if !self.state.has_command {
            self.enter(Phase::Idle, NEVER);
            self.act(Action::Report(Report::Ready));
            return;
        }

        self.enter(Phase::Running, NEVER);
        self.state.signalled = false;
        self.state.aborted = false;
        self.state.restart_due = false;
        self.state.watchdog_interval = self.state.policy.watchdog;
        self.state.backoff.started(self.now);

        if self.state.policy.readiness == Readiness::Notify {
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

        let is_ending = self.state.stopping || self.state.signalled;
        match notice {
            Notice::Stopping => self.workload_stopping(),
            Notice::Trigger => self.abort(Warning::Watchdog, Signal::ABRT),
            Notice::Extend(time) => {
                self.extend(Timer::Ready, time);
                self.extend(Timer::Kill, time);
                self.extend(Timer::Watchdog, time);
            }

            // The rest mean nothing from a workload that is on its way out.
            _ if is_ending => {}
            Notice::Ready => {
                self.disarm(Timer::Ready);
                self.arm(Timer::Watchdog, self.state.watchdog_interval);
                self.act(Action::Report(Report::Ready));
            }
            Notice::Reloading => self.act(Action::Report(Report::Reloading)),
            Notice::Ping => self.arm(Timer::Watchdog, self.state.watchdog_interval),
            Notice::Interval(interval) => {
                self.state.watchdog_interval = interval;
                self.arm(Timer::Watchdog, interval);
            }
        }
    }

    /// Passes on a signal that begins no stop.
    pub(super) fn forward(&mut self, signal: Signal) {
        match self.state.phase {
            Phase::Running => self.act(Action::SignalWorkload(signal)),
            Phase::Lingering => self.act(Action::SignalLeftovers(signal, Reach::Descendants)),
            _ => {}
        }
    }

    pub(super) fn restart_requested(&mut self) {
        if self.state.phase == Phase::Running && !self.state.signalled {
            self.state.restart_due = true;
            self.signal_to_end(Signal::TERM);
            self.limit_grace();
        }
    }

    pub(super) fn workload_exited(&mut self, status: u8) {
        self.disarm(Timer::StopDelay);
        self.disarm(Timer::Ready);
        self.disarm(Timer::Watchdog);
        self.disarm(Timer::Kill);

        // A run that had to be aborted is a failure, however cleanly it then exits.
        self.state.status = match status {
            0 if self.state.aborted => OWN_FAILURE,
            _ => status,
        };
        self.decide_on_restart();

        let ended_by_itself = !self.state.stopping && !self.state.signalled;
        if self.state.policy.wait_all && ended_by_itself {
            self.enter(Phase::Lingering, NEVER);
        } else {
            self.drain();
        }
    }

    /// The workload says that it is stopping.
    fn workload_stopping(&mut self) {
        self.disarm(Timer::Watchdog);

        // The manager is told only if the container will end with the workload.
        let policy = &self.state.policy;
        if policy.restart == Restart::No && !policy.wait_all {
            self.act(Action::Report(Report::Stopping));
        }
    }

    /// Sets `restart_due`, for a run that has just ended.
    fn decide_on_restart(&mut self) {
        let state = &mut *self.state;
        let policy_restarts = match state.policy.restart {
            Restart::No => false,
            Restart::OnFailure => state.status != 0,
            Restart::Always => true,
        };
        state.restart_due = (state.restart_due || policy_restarts) && !state.stopping;

        let ends_in_a_row = state.backoff.ended(self.now);
        let limit = state.policy.restart_limit;
        if state.restart_due && limit != 0 && ends_in_a_row > limit {
            state.restart_due = false;
            self.act(Action::Warn(Warning::RestartLimit));
        }
    }
}
