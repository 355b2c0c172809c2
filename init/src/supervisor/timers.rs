//! The supervisor's timers, and what happens when each runs out.

use super::{Action, Phase, Step, Timer, Warning};
use crate::sys::{Micros, NEVER, SECOND, Signal};

/// A deadline missed by this much means that the init was frozen, and the watched process too.
const FROZEN_AFTER: Micros = SECOND / 2;

impl Step<'_> {
    pub(super) fn arm(&mut self, timer: Timer, after: Micros) {
        self.state.deadlines[timer as usize] = self.now.saturating_add(after);
    }

    /// Arms a timer unless it is already due sooner.
    pub(super) fn arm_unless_sooner(&mut self, timer: Timer, after: Micros) {
        let deadline = &mut self.state.deadlines[timer as usize];
        *deadline = self.now.saturating_add(after).min(*deadline);
    }

    /// Makes an armed timer leave at least `time`.
    pub(super) fn extend(&mut self, timer: Timer, time: Micros) {
        let deadline = &mut self.state.deadlines[timer as usize];
        *deadline = self.now.saturating_add(time).max(*deadline);
    }

    pub(super) fn disarm(&mut self, timer: Timer) {
        self.state.deadlines[timer as usize] = NEVER;
    }

    pub(super) fn check_timers(&mut self) {
        for timer in Timer::ALL {
            let deadline = self.state.deadlines[timer as usize];
            let Some(lateness) = self.now.checked_sub(deadline) else {
                continue;
            };

            self.disarm(timer);
            if self.state.phase != Phase::Done {
                self.timer_ran_out(timer, lateness >= FROZEN_AFTER);
            }
        }
    }

    fn timer_ran_out(&mut self, timer: Timer, was_frozen: bool) {
        let phase = self.state.phase;
        match timer {
            Timer::Phase => self.phase_ran_out(),
            Timer::StopDelay => self.signal_to_end(self.state.delayed_signal),
            Timer::Ready => self.abort(Warning::NotReady, Signal::TERM),
            Timer::AgentRestart => self.start_agent(),

            Timer::Kill if phase == Phase::Running => self.kill_workload(),
            Timer::Ceiling if phase == Phase::Running => {
                self.kill_workload();
                // What it leaves behind has no time left either. 0 would turn the drain off.
                self.state.policy.drain_timeout = 1;
            }
            Timer::Ceiling if phase == Phase::Draining => self.kill_leftovers(),
            Timer::Kill | Timer::Ceiling => {}

            // A process that was frozen could not ping, and gets a new interval.
            Timer::Watchdog if was_frozen => self.arm(timer, self.state.watchdog_interval),
            Timer::Watchdog => self.abort(Warning::Watchdog, Signal::ABRT),
            Timer::AgentWatchdog if was_frozen => self.agent_suspended(),
            Timer::AgentWatchdog => self.agent_hung(),
        }
    }

    fn phase_ran_out(&mut self) {
        match self.state.phase {
            Phase::AwaitingAgent => {
                self.act(Action::Warn(Warning::AgentSlow));
                self.not_auditing();
            }
            Phase::Draining => self.kill_leftovers(),
            Phase::Killing => self.nothing_left(),
            Phase::BackingOff => self.launch(),
            Phase::StoppingAgent => {
                self.agent_hung();
                self.enter(Phase::Done, NEVER);
            }
            // These have no limit.
            Phase::Running | Phase::Idle | Phase::Lingering | Phase::Done => {}
        }
    }
}
