//! Reaping, and what each child's end means.

use super::EventLoop;
use crate::options::Rewrite;
use crate::process::terminal;
use crate::supervisor::Event;
use crate::sys::{self, Change, Exit, Pid, Signal, SignalSet, Target};
use crate::text::log;

/// The most children reaped before signals and notifications get their turn.
const BATCH: usize = 256;

/// The most batches of messages read when the main process ends. That outlasts any socket's queue.
const LAST_BATCHES: usize = 32;

impl EventLoop<'_, '_> {
    /// Reaps a batch of children. Returns whether there may be more.
    pub(super) fn reap(&mut self) -> bool {
        for _ in 0..BATCH {
            let Ok(Some((pid, change))) = sys::reap() else {
                return false;
            };

            self.runtime.highest_pid = self.runtime.highest_pid.max(pid);
            match change {
                Change::Ended(exit) => self.child_ended(pid, exit),
                Change::Stopped(signal) => self.child_stopped(pid, signal),
            }
        }
        true
    }

    /// Reads whether the command's exec succeeded.
    pub(super) fn read_exec_pipe(&mut self) {
        let Some(pipe) = self.runtime.workload.exec_pipe.take() else {
            return;
        };

        let succeeded = pipe.read(&mut [0]) == Ok(0);
        drop(pipe);
        if succeeded {
            self.dispatch(Event::WorkloadStarted);
        }
    }

    /// A main process that `MAINPID=` named may have been reaped by its own parent.
    pub(super) fn check_main_watch(&mut self) {
        let workload = &mut self.runtime.workload;
        let has_ended = workload
            .main_watch
            .take_if(|watch| watch.is_readable())
            .is_some();

        if has_ended && !sys::has_child(workload.main) {
            // Its status went to that parent.
            self.main_ended(Exit::Code(0));
        }
    }

    fn child_ended(&mut self, pid: Pid, exit: Exit) {
        if self.is_agent(pid) {
            self.agent_ended(exit);
            return;
        }

        if self.is_main(pid) {
            // Its last messages may name another main process.
            self.read_exec_pipe();
            self.read_last_workload_messages();
        }
        if self.is_main(pid) {
            self.main_ended(exit);
            return;
        }

        let was_login = self.runtime.logins.exited(pid, sys::now());
        if !was_login {
            let warn_on_reap = self.runtime.options.warn_on_reap;
            let level = if warn_on_reap {
                log::WARNING
            } else {
                log::DEBUG
            };
            log_at!(level, "reaped the orphan %", pid);
        }
    }

    fn child_stopped(&mut self, pid: Pid, signal: Signal) {
        if self.is_agent(pid) {
            self.dispatch(Event::AgentSuspended);
        } else if self.is_main(pid)
            && self.runtime.options.persona.is_native()
            && SignalSet::JOB_CONTROL.contains(signal)
        {
            terminal::pass_suspension_up(self.runtime.workload.group, signal);
        }
    }

    fn agent_ended(&mut self, exit: Exit) {
        // Its last messages may hand over descriptors.
        while self.read_agent_messages() {}

        self.runtime.agent.pid = None;
        self.runtime.agent.channel = None;
        self.dispatch(Event::AgentExited(exit.status()));
    }

    fn read_last_workload_messages(&mut self) {
        for _ in 0..LAST_BATCHES {
            if !self.read_workload_messages() {
                return;
            }
        }
    }

    fn main_ended(&mut self, exit: Exit) {
        let options = self.runtime.options;
        let workload = &mut self.runtime.workload;
        workload.main = None;
        workload.main_watch = None;

        if options.persona.is_native() {
            terminal::take_back(workload.group);
        } else if options.own_session() {
            // dumb-init's only clean-up is a TERM to the group.
            let signal = match options.rewrite(Signal::TERM) {
                Rewrite::Unset => Some(Signal::TERM),
                Rewrite::To(signal) => Some(signal),
                Rewrite::Drop => None,
            };
            let _ = sys::kill(Target::Group(workload.group), signal);
        }

        let mut status = exit.status();
        info!("the command ended with status %", status);
        if options.successes.contains(status) {
            status = 0;
        }
        self.dispatch(Event::WorkloadExited(status));
    }

    fn is_agent(&self, pid: Pid) -> bool {
        self.runtime.agent.pid == Some(pid)
    }

    fn is_main(&self, pid: Pid) -> bool {
        self.runtime.workload.main == Some(pid)
    }
}
