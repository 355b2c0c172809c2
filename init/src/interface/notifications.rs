//! Notifications from the init's children: what is common to the workload's and the agent's.

use super::fd_store::FdStore;
use crate::supervisor::Notice;
use crate::sys::{Datagram, NEVER};
use container_interface::notify::{self, Assignment};

/// The name of descriptors that are stored without one, as in systemd.
const DEFAULT_FD_NAME: &[u8] = b"stored";

/// Does what a message asks of the fd store, and returns its assignments for the rest.
///
/// Descriptors that are not stored are closed with the datagram, which also answers `BARRIER=1`.
pub fn accept<'a>(
    datagram: &mut Datagram<'a>,
    store: &mut FdStore,
) -> Option<impl Iterator<Item = Assignment<'a>> + use<'a>> {
    if datagram.truncated {
        return None;
    }
    let message = notify::parse(datagram.bytes)?;

    // The lines about the store may come in any order.
    let mut name = None;
    let mut polled = true;
    let mut add = false;
    let mut remove = false;
    for assignment in message.clone() {
        match assignment {
            Assignment::FdName(given) => name = Some(given),
            Assignment::NoFdPoll => polled = false,
            Assignment::FdStore => add = true,
            Assignment::FdStoreRemove => remove = true,
            _ => {}
        }
    }

    if remove && let Some(name) = name {
        store.remove(name);
    }
    if add {
        store_fds(datagram, store, name.unwrap_or(DEFAULT_FD_NAME), polled);
    }
    Some(message)
}

/// The supervisor's view of an assignment, if it has one.
pub fn notice(assignment: Assignment) -> Option<Notice> {
    let notice = match assignment {
        Assignment::Ready => Notice::Ready,
        Assignment::Reloading => Notice::Reloading,
        Assignment::Stopping => Notice::Stopping,
        Assignment::WatchdogPing => Notice::Ping,
        Assignment::WatchdogTrigger => Notice::Trigger,
        Assignment::WatchdogInterval(0) => Notice::Interval(NEVER),
        Assignment::WatchdogInterval(interval) => Notice::Interval(interval),
        Assignment::ExtendTimeout(extra) => Notice::Extend(extra),
        _ => return None,
    };
    Some(notice)
}

/// Moves a message's descriptors to the store, until one is refused.
fn store_fds(datagram: &mut Datagram, store: &mut FdStore, name: &[u8], polled: bool) {
    for fd in datagram.fds.iter_mut().filter_map(Option::take) {
        if let Err(error) = store.add(fd, name, polled) {
            warn!("a descriptor was not stored (the limit is 256): %", error);
            return;
        }
    }
}
