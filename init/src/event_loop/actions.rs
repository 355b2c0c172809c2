//! Carrying out the supervisor's decisions.

use super::runtime::Runtime;
use crate::OWN_FAILURE;
use crate::supervisor::{Action, AgentMode, Event, Report, Warning};
use crate::sys::{self, Errno, Exit, Signal, Target};
use crate::workload::{Progress, leftovers};

impl Runtime<'_> {
    pub fn act(&mut self, action: Action) {
        match action {
            Action::StartWorkload => self.start_workload(),
            Action::SignalWorkload(signal) => self.signal_workload(signal),
            Action::SignalLeftovers(signal, reach) => {
                self.with_leftovers(reach, |all| all.signal(signal));
            }
            Action::StartAgent => self.start_agent(),
            Action::StopAgent => self.stop_agent(),
            Action::KillAgent => self.kill_agent(),
            Action::Report(report) => self.report(report),
            Action::Warn(warning) => self.warn(warning),
        }
    }

    /// Says once why nothing is being recorded.
    pub fn say_not_auditing(&mut self, reason: &[u8]) {
        if self.said_not_auditing {
            return;
        }
        self.said_not_auditing = true;

        let heading = match self.options.policy.agent {
            AgentMode::Required => "auditing is required",
            AgentMode::On | AgentMode::Off => "not auditing",
        };
        say!("%: %", heading, reason);
    }

    fn start_workload(&mut self) {
        let progress = match self.workload.start(self.options, self.startup) {
            Ok(progress) => progress,
            Err(error) => {
                say!("cannot start a process for the command: %", error);
                self.follow_up = Some(Event::WorkloadExited(OWN_FAILURE));
                return;
            }
        };

        info!("started the command as pid %", self.workload.group);
        self.follow_up = match progress {
            Progress::Running => Some(Event::WorkloadStarted),
            Progress::Undecided => None,
        };
        self.release_inherited();
    }

    fn signal_workload(&self, signal: Signal) {
        let send = |target| leftovers::deliver(target, signal, self.workload.uid());
        info!("sending % to the command", signal);

        // A child that has not run yet has no group, and `MAINPID=` may name a process outside it.
        if self.options.signal_group && send(Target::Group(self.workload.group)).is_ok() {
            return;
        }

        if let Some(main) = self.workload.main
            && send(Target::Process(main)) == Err(Errno::EPERM)
        {
            warn!(
                "cannot send % to the command, which runs as another user: add CAP_KILL",
                signal
            );
        }
    }

    fn start_agent(&mut self) {
        let workload_uid = self.workload.uid();
        if let Err(error) = self.agent.start(self.options, self.startup, workload_uid) {
            warn!("cannot start the agent: %", error);

            // As if it had been killed: a lack of pids or memory may pass.
            let status = Exit::Killed(Signal::KILL).status();
            self.follow_up = Some(Event::AgentExited(status));
        }

        if let Some(pid) = self.agent.pid {
            self.highest_pid = self.highest_pid.max(pid);
        }
    }

    fn stop_agent(&self) {
        if let Some(channel) = &self.agent.channel {
            channel.finish_sending();
        }
    }

    fn kill_agent(&self) {
        if let Some(pid) = self.agent.pid {
            let _ = sys::kill(Target::Process(pid), Some(Signal::KILL));
        }
    }

    fn report(&mut self, report: Report) {
        if let Some(manager) = &mut self.manager {
            manager.report(report);
        }
        if report == Report::Stopping {
            self.logins.hang_up();
        }
    }

    fn warn(&mut self, warning: Warning) {
        match warning {
            Warning::Restarting(status) => {
                warn!("the command ended with status %; restarting it", status);
            }
            Warning::RestartLimit => {
                warn!("the command keeps ending, and has reached --restart-limit");
            }
            Warning::NotReady => {
                warn!("the command sent no READY=1 within --ready-timeout; stopping it");
            }
            Warning::Watchdog => warn!("the command's watchdog ran out; aborting it"),
            Warning::Overdue => warn!("the command did not stop in time; killing it"),
            Warning::DrainOverdue => {
                warn!("processes are left after --drain-timeout; killing them");
            }
            Warning::AgentSlow => {
                self.say_not_auditing(b"the agent was not ready within --agent-timeout");
            }
            Warning::AgentHung => warn!("the agent does not respond; killing it"),
            Warning::AgentRestarting(status) => {
                warn!("the agent ended with status %; restarting it", status);
            }
            // The agent has said why, or the process that was to become it has.
            Warning::AgentGaveUp(status) => info!("the agent gave up with status %", status),
        }
    }
}
