//! Which processes may speak for the workload.

use crate::process::procfs::Proc;
use crate::sys::{self, Pid, Sender};

/// What tells the workload's processes from the others.
pub struct Membership {
    pub own_pid: Pid,
    pub main: Option<Pid>,
    pub agent: Option<Pid>,
    /// The uid that the workload was started under.
    pub uid: u32,
}

impl Membership {
    /// Whether a notification from this sender counts.
    ///
    /// An abstract socket is open to the whole network namespace, so this goes by credentials.
    pub fn admits(&self, sender: Sender) -> bool {
        let is_outside_namespace = sender.pid == 0;
        if is_outside_namespace || Some(sender.pid) == self.agent {
            return false;
        }
        if Some(sender.pid) == self.main {
            return true;
        }

        let has_trusted_uid = sender.uid == self.uid || sender.uid == 0;
        let Some(proc) = Proc::get() else {
            return has_trusted_uid;
        };

        if proc.is_nested(sender.pid) {
            false
        } else if proc.ancestor_under(self.own_pid, sender.pid).is_some() {
            true
        } else if proc.parent(sender.pid).is_some() {
            // It runs beside the init, or in an exec session.
            has_trusted_uid && self.own_pid == 1
        } else {
            // It sent its message and ended.
            has_trusted_uid
        }
    }

    /// Whether `MAINPID=` may name this process.
    pub fn may_become_main(&self, pid: Pid) -> bool {
        let Some(proc) = Proc::get() else {
            let is_ours = sys::has_child(Some(pid)) || (self.own_pid == 1 && pid > 1);
            return is_ours && Some(pid) != self.agent;
        };

        let ancestor = proc.ancestor_under(self.own_pid, pid);
        ancestor.is_some() && ancestor != self.agent
    }
}
