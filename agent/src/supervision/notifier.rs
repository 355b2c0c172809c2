//! Sending messages and descriptors to the supervisor, as in `sd_notify(3)`.

use super::fd_name::FdName;
use crate::label::Label;
use container_interface::notify::{self, Address};
use nix::sys::socket::{ControlMessage, MsgFlags, UnixAddr, sendmsg};
use sentinit::sys::Startup;
use std::collections::BTreeSet;
use std::io::IoSlice;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd, RawFd};
use std::os::unix::net::UnixDatagram;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

/// Sends to the supervisor, or does nothing if there is none. Any thread may have a copy.
#[derive(Clone)]
pub struct Notifier {
    connection: Arc<Connection>,
    /// The names of all the descriptors that the supervisor holds.
    stored_names: Arc<Mutex<BTreeSet<String>>>,
}

/// The way to the supervisor.
pub enum Connection {
    /// One end of a socket pair.
    Init(OwnedFd),
    Systemd {
        socket: UnixDatagram,
        address: UnixAddr,
    },
    Unsupervised,
}

impl Connection {
    /// The way to `$NOTIFY_SOCKET`, if that is set.
    pub fn to_systemd(startup: &Startup) -> Option<Self> {
        let variable = startup.setting(notify::SOCKET_VARIABLE)?;
        let address = match Address::parse(variable)? {
            Address::Path(path) => UnixAddr::new(path).ok()?,
            Address::Abstract(name) => UnixAddr::new_abstract(name).ok()?,
        };
        let socket = UnixDatagram::unbound().ok()?;
        Some(Self::Systemd { socket, address })
    }
}

impl Notifier {
    /// `stored_names` are those of the descriptors that the supervisor holds already.
    pub(super) fn new(connection: Connection, stored_names: BTreeSet<String>) -> Self {
        Self {
            connection: Arc::new(connection),
            stored_names: Arc::new(Mutex::new(stored_names)),
        }
    }

    /// The socket to the init. It becomes readable when the agent is to finish.
    pub fn init_channel(&self) -> Option<BorrowedFd<'_>> {
        match &*self.connection {
            Connection::Init(channel) => Some(channel.as_fd()),
            Connection::Systemd { .. } | Connection::Unsupervised => None,
        }
    }

    pub fn send(&self, message: &str) {
        self.send_with_fds(message, &[]);
    }

    /// Leaves descriptors with the supervisor, in place of any that have this name.
    pub(super) fn store_fds(&self, name: FdName, fds: &[BorrowedFd]) {
        self.remove_fds(name);

        let name = name.name();
        self.stored_names().insert(name.into());
        self.send_with_fds(&format!("FDSTORE=1\nFDNAME={name}\nFDPOLL=0"), fds);
    }

    /// Has the supervisor close the descriptors that have this name.
    pub fn remove_fds(&self, name: FdName) {
        self.stored_names().remove(name.name());
        self.send_removal(name.name());
    }

    /// Has the supervisor close all that it holds, under names that this version knows or not.
    pub(super) fn remove_all_fds(&self) {
        let names = std::mem::take(&mut *self.stored_names());
        for name in names {
            self.send_removal(&name);
        }
    }

    fn send_removal(&self, name: &str) {
        self.send(&format!("FDSTOREREMOVE=1\nFDNAME={name}"));
    }

    fn send_with_fds(&self, message: &str, fds: &[BorrowedFd]) {
        let (socket, address) = match &*self.connection {
            Connection::Init(channel) => (channel.as_raw_fd(), None),
            Connection::Systemd { socket, address } => (socket.as_raw_fd(), Some(address)),
            Connection::Unsupervised => return,
        };

        let fds: Vec<RawFd> = fds.iter().map(AsRawFd::as_raw_fd).collect();
        let rights = [ControlMessage::ScmRights(&fds)];
        let control: &[ControlMessage] = if fds.is_empty() { &[] } else { &rights };
        let data = [IoSlice::new(message.as_bytes())];

        if let Err(error) = sendmsg(socket, &data, control, MsgFlags::MSG_NOSIGNAL, address) {
            log::debug!("cannot notify the init: {error}");
        }
    }

    fn stored_names(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.stored_names
            .lock()
            .unwrap_or_else(PoisonError::into_inner)
    }
}
