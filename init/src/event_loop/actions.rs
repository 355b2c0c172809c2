//! Carrying out the supervisor's decisions.

use super::World;
use crate::options::Options;
use crate::supervisor::{Action, AgentMode, Event, Reach, Report, Restart, Warning};
use crate::sys::{self, Errno, Fd, Signal, Target};
use crate::workload::Progress;
use crate::workload::leftovers::{self, Census};
use crate::{OWN_FAILURE, Persona, interface::fd_store};

impl World<'_> {
    pub(super) fn act(&mut self, action: Action) {
        match action {
            Action::StartWorkload => self.start_workload(),
            Action::SignalWorkload(signal) => self.signal_workload(signal),
            Action::SignalLeftovers(signal, reach) => {
                self.with_census(reach, |all| all.signal(signal))
            }
            Action::StartAgent => {
                if let Err(error) =
                    self.agent
                        .start(self.options, self.startup, self.workload.uid())
                {
                    warn!("cannot start the agent: %", error);
                    // As if it had been killed: a lack of pids or memory may pass.
                    self.feedback = Some(Event::AgentExited(128 | Signal::KILL.number()));
                }
                self.highest_pid = self.highest_pid.max(self.agent.pid.unwrap_or(0));
            }
            Action::StopAgent => self.agent.channel.iter().for_each(Fd::finish_sending),
            Action::KillAgent => {
                let _ = sys::kill(
                    Target::Process(self.agent.pid.unwrap_or(0)),
                    Some(Signal::KILL),
                );
            }
            Action::Report(report) => {
                self.manager
                    .iter_mut()
                    .for_each(|manager| manager.report(report));
                if report == Report::Stopping {
                    self.logins.hang_up();
                }
            }
            Action::Warn(warning) => self.warn(warning),
        }
    }

    pub(super) fn with_census<T>(&self, reach: Reach, then: impl FnOnce(&Census) -> T) -> T {
        then(&Census {
            own_pid: self.own_pid,
            agent: self.agent.pid,
            is_login: &|pid| self.logins.contains(pid),
            group: self.workload.group,
            highest: self.highest_pid.max(self.workload.group),
            uid: self.workload.uid(),
            reach,
        })
    }

    /// Says once why nothing is being recorded.
    pub(super) fn explain(&mut self, reason: &[u8]) {
        if !core::mem::replace(&mut self.explained, true) {
            let required = self.options.policy.agent == AgentMode::Required;
            say!(
                "%: %",
                if required {
                    "auditing is required"
                } else {
                    "not auditing"
                },
                reason
            );
        }
    }

    fn start_workload(&mut self) {
        match self.workload.start(self.options, self.startup) {
            Ok(progress) => {
                info!("started the command as pid %", self.workload.group);
                self.feedback =
                    matches!(progress, Progress::Running).then_some(Event::WorkloadStarted);
                self.release_inherited();
            }
            Err(error) => {
                say!("cannot start a process for the command: %", error);
                self.feedback = Some(Event::WorkloadExited(OWN_FAILURE));
            }
        }
    }

    /// Lets go of what was meant for the command, unless it may need that again.
    #[inline(never)]
    fn release_inherited(&self) {
        let Options {
            persona, policy, ..
        } = self.options;
        // The agent can ask for a restart too.
        let has_agent = policy.agent != AgentMode::Off;
        if policy.restart != Restart::No || has_agent && self.workload.has_sockets() {
            return;
        }
        if *persona == Persona::DumbInit && !has_agent {
            let _ = sys::change_directory(c"/");
        }
        if matches!(persona, Persona::Tini | Persona::DumbInit) {
            return;
        }
        let own = [
            Some(self.signals.fd()),
            self.agent.channel.as_ref(),
            self.agent.file.as_ref(),
            self.manager.as_ref().map(|m| m.fd()),
        ];
        let own = own.into_iter().flatten().map(Fd::number);
        let own = own
            .chain(self.workload.descriptors())
            .chain(self.workload.store.numbers());
        let mut keep = [0; 2 * fd_store::CAPACITY + 8];
        let count = keep
            .iter_mut()
            .zip(own.chain(self.agent.store.numbers()))
            .map(|(slot, fd)| *slot = fd)
            .count();
        #[expect(
            unsafe_code,
            reason = "only the event loop knows all that the init owns"
        )]
        // SAFETY: `keep` has every descriptor that the init holds at the start of a run.
        unsafe {
            sys::close_all_except(3, keep.get(..count).unwrap_or_default());
        }
    }

    pub(super) fn signal_workload(&self, signal: Signal) {
        let main = Target::Process(self.workload.main.unwrap_or(0));
        let send = |target| leftovers::deliver(target, signal, self.workload.uid());
        info!("sending % to the command", signal);
        let sent = match self.options.signal_group {
            // A child that has not run yet has no group, and `MAINPID=` may name one outside it.
            true => send(Target::Group(self.workload.group)).or_else(|_| send(main)),
            false => send(main),
        };
        if sent == Err(Errno::EPERM) {
            warn!(
                "cannot send % to the command, which runs as another user: add CAP_KILL",
                signal
            );
        }
    }

    fn warn(&mut self, warning: Warning) {
        match warning {
            Warning::Restarting(status) => {
                warn!("the command ended with status %; restarting it", status)
            }
            Warning::RestartLimit => {
                warn!("the command keeps ending, and has reached --restart-limit")
            }
            Warning::NotReady => {
                warn!("the command sent no READY=1 within --ready-timeout; stopping it")
            }
            Warning::Watchdog => warn!("the command's watchdog ran out; aborting it"),
            Warning::Overdue => warn!("the command did not stop in time; killing it"),
            Warning::DrainOverdue => {
                warn!("processes are left after --drain-timeout; killing them")
            }
            Warning::AgentSlow => self.explain(b"the agent was not ready within --agent-timeout"),
            Warning::AgentHung => warn!("the agent does not respond; killing it"),
            Warning::AgentRestarting(status) => {
                warn!("the agent ended with status %; restarting it", status)
            }
            // It has said why, or the process that was to become it has.
            Warning::AgentGaveUp(status) => info!("the agent gave up with status %", status),
        }
    }
}
