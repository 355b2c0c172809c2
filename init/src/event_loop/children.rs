//! Reaping, and what each child's end means.

use super::Loop;
use crate::options::Rewrite;
use crate::process::terminal;
use crate::supervisor::Event;
use crate::sys::{self, Change, Exit, Pid, Signal, Target};
use linux_raw_sys::general::POLLIN;

/// The most children reaped before signals and notifications get their turn.
const BATCH: usize = 256;

impl Loop<'_, '_> {
    /// Reaps a batch of children. Returns whether there may be more.
    pub(super) fn reap(&mut self) -> bool {
        for _ in 0..BATCH {
            let Ok(Some((pid, change))) = sys::reap() else {
                return false;
            };
            self.world.highest_pid = self.world.highest_pid.max(pid);
            match change {
                Change::Ended(exit) => self.ended(pid, exit),
                Change::Stopped(signal) => self.stopped(pid, signal),
            }
        }
        true
    }

    /// Reads whether the command's exec succeeded.
    pub(super) fn hear_of_exec(&mut self) {
        if self
            .world
            .workload
            .exec_pipe
            .take()
            .is_some_and(|pipe| pipe.read(&mut [0]) == Ok(0))
        {
            self.tell(Event::WorkloadStarted);
        }
    }

    /// A main process that `MAINPID=` named may have been reaped by its own parent.
    pub(super) fn notice_end_of_main(&mut self) {
        let workload = &mut self.world.workload;
        if workload
            .main_watch
            .take_if(|watch| watch.wait(POLLIN, 0) != 0)
            .is_some()
            && !sys::has_child(workload.main)
        {
            // Its status went to that parent.
            self.main_ended(Exit::Code(0));
        }
    }

    fn ended(&mut self, pid: Pid, exit: Exit) {
        if Some(pid) == self.world.agent.pid {
            // Its last words may have handed over descriptors.
            while self.hear_agent() {}
            (self.world.agent.pid, self.world.agent.channel) = (None, None);
            return self.tell(Event::AgentExited(exit.status()));
        }
        if Some(pid) == self.world.workload.main {
            self.hear_of_exec();
            // Its last words may have named a successor. The bound outlasts any socket's queue.
            let _ = (0..32).all(|_| self.hear_workload());
        }
        if Some(pid) == self.world.workload.main {
            self.main_ended(exit);
        } else if !self.world.logins.exited(pid, sys::now()) {
            log_at!(
                if self.world.options.warn_on_reap {
                    1
                } else {
                    3
                },
                "reaped the orphan %",
                pid
            );
        }
    }

    fn main_ended(&mut self, exit: Exit) {
        let (options, workload) = (self.world.options, &mut self.world.workload);
        (workload.main, workload.main_watch) = (None, None);
        if options.persona.is_native() {
            terminal::take_back(workload.group);
        } else if options.own_session() {
            // dumb-init's only clean-up.
            let farewell = match options.rewrite(Signal::TERM) {
                Rewrite::Unset => Some(Signal::TERM),
                Rewrite::To(signal) => Some(signal),
                Rewrite::Drop => None,
            };
            let _ = sys::kill(Target::Group(workload.group), farewell);
        }
        let status = exit.status();
        info!("the command ended with status %", status);
        self.tell(Event::WorkloadExited(
            if options.successes.contains(status) {
                0
            } else {
                status
            },
        ));
    }

    fn stopped(&mut self, pid: Pid, signal: Signal) {
        let native = self.world.options.persona.is_native();
        if Some(pid) == self.world.agent.pid {
            self.tell(Event::AgentSuspended);
        } else if Some(pid) == self.world.workload.main
            && native
            && terminal::JOB_CONTROL.contains(signal)
        {
            terminal::pass_suspension_up(self.world.workload.group, signal);
        }
    }
}
