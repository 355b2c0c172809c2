//! Finding and signalling what the workload left behind, without touching the agent.

use crate::process::procfs::Proc;
use crate::supervisor::Reach;
use crate::sys::{self, Capabilities, Errno, Fd, Mapping, Pid, Signal, Target};
use linux_raw_sys::general::{CAP_KILL, CAP_SETUID, POLLIN};

/// The kernel's highest possible `pid_max`.
const MAX_PIDS: usize = 1 << 22;

/// Who is not left over, and what is known of the rest.
pub struct Census<'a> {
    pub own_pid: Pid,
    pub agent: Option<Pid>,
    /// Login programs, which are nobody's leftovers until the final stop hangs them up.
    pub is_login: &'a dyn Fn(Pid) -> bool,
    /// The workload's process group.
    pub group: Pid,
    /// The highest pid seen so far.
    pub highest: Pid,
    /// The uid that the workload was started under, if it is not the init's.
    pub uid: Option<u32>,
    pub reach: Reach,
}

/// Whether anything is left.
pub enum Left {
    Nothing,
    /// Something is. If its end will raise no SIGCHLD here, this descriptor tells of it.
    Something(Option<Fd>),
}

impl Census<'_> {
    pub fn take(&self) -> Left {
        if self.is_surely_empty() {
            return Left::Nothing;
        }
        let mut left = Left::Nothing;
        self.each(&mut |pid| {
            let witness = if sys::has_child(Some(pid)) {
                Err(Errno::ECHILD)
            } else {
                sys::watch_process(pid)
            };
            match witness {
                // Gone, or a zombie that only a process outside can reap.
                Err(Errno::ESRCH) => return true,
                Ok(fd) if fd.wait(POLLIN, 0) != 0 => return true,
                witness => left = Left::Something(witness.ok()),
            }
            false
        });
        left
    }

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
        // One call misses no process that is forking, and the agent ignores the init's TERM.
        let spares_agent = self.agent.is_none() || matches!(signal, Signal::TERM | Signal::CONT);
        let reaches_all = self.uid.is_none() || Capabilities::get().has(CAP_KILL);
        let has_proc = Proc::get().is_some();
        let atomic = spares_agent && (sys::uid() != 0 || Capabilities::get().has(CAP_KILL));
        if self.is_whole_namespace() && (atomic || !has_proc && reaches_all) {
            return sys::kill(Target::Namespace, Some(signal)).unwrap_or(());
        }
        if !has_proc {
            let _ = deliver(Target::Group(self.group), signal, self.uid);
        }
        // Listing first keeps the signal from the commands that a handler then starts.
        let Ok(mut pids) = Mapping::new(MAX_PIDS * 4) else {
            return;
        };
        let mut slots = pids.numbers().iter_mut();
        self.each(&mut |pid| slots.next().map(|slot| *slot = pid as u32).is_some());
        for &pid in pids.numbers().iter().take_while(|&&pid| pid != 0) {
            let _ = deliver(Target::Process(pid as Pid), signal, self.uid);
        }
    }

    fn is_whole_namespace(&self) -> bool {
        self.own_pid == 1 && self.reach == Reach::Everything
    }

    /// The usual case, answered without `/proc`.
    fn is_surely_empty(&self) -> bool {
        match self.is_whole_namespace() {
            true => sys::kill(Target::Namespace, None) == Err(Errno::ESRCH),
            false => !sys::has_child(None),
        }
    }

    fn each(&self, visit: &mut dyn FnMut(Pid) -> bool) {
        let spared = |branch| Some(branch) == self.agent || (self.is_login)(branch);
        let Some(proc) = Proc::get() else {
            // Only children can be found now, by asking about each likely pid.
            let likely = 2..self.highest.saturating_add(1 << 16);
            let _ = likely
                .filter(|&pid| !spared(pid) && sys::has_child(Some(pid)))
                .all(visit);
            return;
        };
        // On the machine itself, kernel threads are in the namespace too.
        let outsiders = self.is_whole_namespace() && sys::is_container_init();
        proc.each(&mut |pid| {
            let counts = proc
                .branch(pid, self.own_pid)
                .map_or(outsiders, |branch| !spared(branch));
            pid == self.own_pid || !counts || visit(pid)
        });
    }
}

/// Sends a signal. Root without `CAP_KILL` may not signal another user, but may become that user.
pub fn deliver(target: Target, signal: Signal, likely_uid: Option<u32>) -> sys::Result<()> {
    let sent = sys::kill(target, Some(signal));
    let (Target::Process(pid) | Target::Group(pid)) = target else {
        return sent;
    };
    if sent != Err(Errno::EPERM) || !Capabilities::get().has(CAP_SETUID) {
        return sent;
    }
    let owner = Proc::get().and_then(|proc| proc.owner(pid)).or(likely_uid);
    let Some(uid) = owner.filter(|&uid| uid != sys::uid()) else {
        return sent;
    };
    let as_owner = &mut || {
        sys::set_uid(uid)
            .and_then(|()| sys::kill(target, Some(signal)))
            .is_err()
            .into()
    };
    sys::fork_and_wait(as_owner).map(drop)
}
