//! Finding and signalling what the workload left behind, without touching the agent.

use crate::process::procfs::Proc;
use crate::supervisor::Reach;
use crate::sys::{self, Capabilities, Errno, Fd, MappedVec, Pid, Signal, Target};
use linux_raw_sys::general::{CAP_KILL, CAP_SETUID};

/// The kernel's highest possible `pid_max`.
const MAX_PIDS: usize = 1 << 22;

/// Without `/proc`: how far above the highest pid seen so far to look for children.
const SEARCH_MARGIN: Pid = 1 << 16;

/// The processes that are left over, described by who is not and by what is known of the rest.
pub struct Leftovers<'a> {
    pub own_pid: Pid,
    pub agent: Option<Pid>,
    /// Login programs, which are nobody's leftovers until the final stop hangs them up.
    pub is_login: &'a dyn Fn(Pid) -> bool,
    /// The workload's process group.
    pub group: Pid,
    /// The highest pid seen so far.
    pub highest_pid: Pid,
    /// The uid that the workload was started under, if it is not the init's.
    pub uid: Option<u32>,
    pub reach: Reach,
}

/// Whether anything is left.
pub enum Left {
    Nothing,
    Something {
        /// Becomes readable when it ends, if that will raise no SIGCHLD here.
        watch: Option<Fd>,
    },
}

impl Leftovers<'_> {
    /// Looks for one that still runs.
    pub fn find_one(&self) -> Left {
        if self.is_surely_empty() {
            return Left::Nothing;
        }

        let mut left = Left::Nothing;
        self.visit(&mut |pid| {
            left = examine(pid);
            matches!(left, Left::Nothing)
        });
        left
    }

    /// Sends a signal to them all.
    pub fn signal(&self, signal: Signal) {
        if self.is_surely_empty() {
            return;
        }

        self.send(signal);
        if signal == Signal::TERM {
            // A stopped process cannot act on it.
            self.send(Signal::CONT);
        }
    }

    fn send(&self, signal: Signal) {
        let has_proc = Proc::get().is_some();
        if self.is_whole_namespace() && self.prefers_broadcast(signal, has_proc) {
            let _ = sys::kill(Target::Namespace, Some(signal));
            return;
        }

        if !has_proc {
            // Only children can be listed, and the group reaches further.
            let _ = deliver(Target::Group(self.group), signal, self.uid);
        }

        // Listing first keeps the signal from the commands that a handler then starts.
        let Ok(mut pids) = MappedVec::with_capacity(MAX_PIDS) else {
            return;
        };
        self.visit(&mut |pid| pids.push(pid));

        for &pid in pids.as_slice() {
            let _ = deliver(Target::Process(pid), signal, self.uid);
        }
    }

    /// Whether to signal the whole namespace with one call, which misses no process that forks.
    fn prefers_broadcast(&self, signal: Signal, has_proc: bool) -> bool {
        let can_kill = Capabilities::get().has(CAP_KILL);

        // The agent ignores the init's TERM.
        let spares_agent = self.agent.is_none() || matches!(signal, Signal::TERM | Signal::CONT);
        // Root without CAP_KILL reaches other users' processes only one by one, with `deliver`.
        let reaches_as_many = can_kill || sys::uid() != 0;
        if spares_agent && reaches_as_many {
            return true;
        }

        // Without `/proc` there is no better way to reach all of the workload.
        let reaches_workload = can_kill || self.uid.is_none();
        !has_proc && reaches_workload
    }

    fn is_whole_namespace(&self) -> bool {
        self.own_pid == 1 && self.reach == Reach::Everything
    }

    /// The usual case, answered without `/proc`.
    fn is_surely_empty(&self) -> bool {
        if self.is_whole_namespace() {
            sys::kill(Target::Namespace, None) == Err(Errno::ESRCH)
        } else {
            !sys::has_child(None)
        }
    }

    /// Visits each of them, while `visit` returns true.
    fn visit(&self, visit: &mut dyn FnMut(Pid) -> bool) {
        let Some(proc) = Proc::get() else {
            self.visit_children(visit);
            return;
        };

        // On the machine itself, kernel threads are in the namespace too.
        let includes_outsiders = self.is_whole_namespace() && sys::is_container_init();

        proc.visit_processes(&mut |pid| {
            let is_leftover = match proc.ancestor_under(self.own_pid, pid) {
                Some(child) => !self.is_spared(child),
                None => includes_outsiders,
            };
            if is_leftover && pid != self.own_pid {
                return visit(pid);
            }
            true
        });
    }

    /// Without `/proc` only children can be found, by asking about each likely pid.
    fn visit_children(&self, visit: &mut dyn FnMut(Pid) -> bool) {
        for pid in 2..self.highest_pid.saturating_add(SEARCH_MARGIN) {
            let is_leftover = !self.is_spared(pid) && sys::has_child(Some(pid));
            if is_leftover && !visit(pid) {
                return;
            }
        }
    }

    /// Whether this child of the init is left alone, with all its descendants.
    fn is_spared(&self, child: Pid) -> bool {
        Some(child) == self.agent || (self.is_login)(child)
    }
}

/// Sends a signal. Root without `CAP_KILL` may not signal another user, but may become that user.
pub fn deliver(target: Target, signal: Signal, likely_uid: Option<u32>) -> sys::Result<()> {
    let sent = sys::kill(target, Some(signal));
    if sent != Err(Errno::EPERM) || !Capabilities::get().has(CAP_SETUID) {
        return sent;
    }

    match owner(target).or(likely_uid) {
        Some(uid) if uid != sys::uid() => kill_as(uid, target, signal),
        _ => sent,
    }
}

/// The uid of a process, or of a group's leader, if `/proc` says.
fn owner(target: Target) -> Option<u32> {
    match target {
        Target::Process(pid) | Target::Group(pid) => Proc::get()?.owner(pid),
        Target::Namespace => None,
    }
}

/// Sends a signal from a child that has become `uid`.
fn kill_as(uid: u32, target: Target, signal: Signal) -> sys::Result<()> {
    sys::fork_and_wait(&mut || {
        let sent = sys::set_uid(uid).is_ok() && sys::kill(target, Some(signal)).is_ok();
        if sent { 0 } else { 1 }
    })?;
    Ok(())
}

/// Whether one process is still to be waited for.
fn examine(pid: Pid) -> Left {
    if sys::has_child(Some(pid)) {
        return Left::Something { watch: None };
    }

    match sys::watch_process(pid) {
        Err(Errno::ESRCH) => Left::Nothing,
        // A zombie that only a process outside can reap.
        Ok(watch) if watch.is_readable() => Left::Nothing,
        watch => Left::Something { watch: watch.ok() },
    }
}
