//! Notifications from the init's children: who may send them, and what is common to all.

use crate::interface::fd_store::FdStore;
use crate::process::procfs::Proc;
use crate::supervisor::Notice;
use crate::sys::{self, Datagram, NEVER, Pid, Sender};
use container_interface::notify::{self, Assignment};

/// The most messages taken from one socket before signals and children get their turn.
pub const BATCH: usize = 32;

/// Who counts as the workload.
pub struct Gate {
    pub own_pid: Pid,
    pub main: Option<Pid>,
    pub agent: Option<Pid>,
    /// The uid that the workload was started under.
    pub uid: u32,
}

impl Gate {
    /// An abstract socket is open to the whole network namespace, so this goes by credentials.
    pub fn admits(&self, sender: Sender) -> bool {
        if sender.pid == 0 || Some(sender.pid) == self.agent {
            return false;
        }
        let trusted_uid = sender.uid == self.uid || sender.uid == 0;
        match Proc::get() {
            _ if Some(sender.pid) == self.main => true,
            Some(proc) if proc.is_nested(sender.pid) => false,
            Some(proc) if proc.branch(sender.pid, self.own_pid).is_some() => true,
            // Beside the init, or in an exec session.
            Some(proc) if proc.parent(sender.pid).is_some() => trusted_uid && self.own_pid == 1,
            // It sent and left, or there is no /proc to ask.
            _ => trusted_uid,
        }
    }

    /// Whether `MAINPID=` may name this process.
    pub fn may_lead(&self, pid: Pid) -> bool {
        let branch = match Proc::get() {
            Some(proc) => proc.branch(pid, self.own_pid),
            None => {
                Some(pid).filter(|&pid| sys::has_child(Some(pid)) || self.own_pid == 1 && pid > 1)
            }
        };
        branch.is_some() && branch != self.agent
    }
}

/// Does a message's business with the fd store, and returns its assignments for the rest.
///
/// Descriptors that are not stored are closed with the datagram, which also answers `BARRIER=1`.
pub fn open<'a>(
    datagram: &mut Datagram<'a>,
    store: &mut FdStore,
) -> Option<impl Iterator<Item = Assignment<'a>> + Clone + use<'a>> {
    let message = notify::parse(datagram.bytes).filter(|_| !datagram.truncated)?;
    let (mut name, mut polled, mut add, mut remove) = (None, true, false, false);
    for assignment in message.clone() {
        match assignment {
            Assignment::FdName(given) => name = Some(given),
            Assignment::NoFdPoll => polled = false,
            Assignment::FdStore => add = true,
            Assignment::FdStoreRemove => remove = true,
            _ => {}
        }
    }
    if let Some(name) = name.filter(|_| remove) {
        store.remove(name);
    }
    if add {
        let mut fds = datagram.fds.iter_mut().filter_map(Option::take);
        if let Err(error) = fds.try_for_each(|fd| store.add(fd, name.unwrap_or(b"stored"), polled))
        {
            warn!("a descriptor was not stored (the limit is 256): %", error);
        }
    }
    Some(message)
}

/// The supervisor's view of an assignment, if it has one.
pub fn notice(assignment: Assignment) -> Option<Notice> {
    Some(match assignment {
        Assignment::Ready => Notice::Ready,
        Assignment::Reloading => Notice::Reloading,
        Assignment::Stopping => Notice::Stopping,
        Assignment::WatchdogPing => Notice::Ping,
        Assignment::WatchdogTrigger => Notice::Trigger,
        Assignment::WatchdogInterval(0) => Notice::Interval(NEVER),
        Assignment::WatchdogInterval(interval) => Notice::Interval(interval),
        Assignment::ExtendTimeout(extra) => Notice::Extend(extra),
        _ => return None,
    })
}
