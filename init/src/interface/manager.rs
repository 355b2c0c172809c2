//! Notifications to the manager. None of them can block, and none of them can fail the init.

use crate::supervisor::Report;
use crate::sys::{self, Errno, Fd, Micros, NEVER, Pid, SECOND, SocketAddress, Startup};
use crate::text::buffer::{self, Buffer};
use container_interface::notify::{self, Address};

const SHORTEST_PING_INTERVAL: Micros = SECOND / 1000;

/// How long to wait before `READY=1` is sent again, when the manager's queue is full.
const READY_RETRY_DELAY: Micros = SECOND / 10;

/// The manager's notification socket.
pub struct Manager {
    socket: Fd,
    address: SocketAddress,
    ping_interval: Micros,
    next_ping: Micros,
    /// When to try `READY=1` again.
    next_ready: Micros,
    /// This run of the workload has a status, which `READY=1` is not to replace with "running".
    has_status: bool,
}

impl Manager {
    /// The manager that `$NOTIFY_SOCKET` names, if any.
    pub fn find(startup: &Startup, own_pid: Pid) -> Option<Self> {
        let name = startup.setting(notify::SOCKET_VARIABLE)?;
        let Some(address) = Address::parse(name) else {
            warn!(
                "NOTIFY_SOCKET=% is neither a path nor an @name, so it is not used",
                name
            );
            return None;
        };

        let mut manager = Self {
            socket: Fd::datagram_socket().ok()?,
            address: SocketAddress::unix(address),
            ping_interval: NEVER,
            next_ping: NEVER,
            next_ready: NEVER,
            has_status: false,
        };
        if let Some(interval) = watchdog_interval(startup, own_pid) {
            manager.ping_interval = (interval / 2).max(SHORTEST_PING_INTERVAL);
            manager.next_ping = 0;
        }
        Some(manager)
    }

    pub fn report(&mut self, report: Report) {
        let mut storage = [0; 64];
        let message: &[u8] = match report {
            // runc forwards only a datagram that starts with READY=.
            Report::Ready if self.has_status => b"READY=1",
            Report::Ready => b"READY=1\nSTATUS=running",
            Report::Reloading => {
                let now = sys::now();
                buffer::text(&mut storage, "RELOADING=1\nMONOTONIC_USEC=%", &[&now])
            }
            Report::Restarting => b"STATUS=restarting",
            Report::Stopping => b"STOPPING=1\nSTATUS=stopping",
        };
        let queue_is_full = self.send(message) == Err(Errno::EAGAIN);

        self.next_ready = NEVER;
        match report {
            Report::Ready => {
                self.has_status = true;
                if queue_is_full {
                    self.next_ready = sys::now() + READY_RETRY_DELAY;
                }
            }
            Report::Restarting => self.has_status = false,
            Report::Reloading | Report::Stopping => {}
        }
    }

    /// Passes on the workload's `STATUS=`.
    #[inline(never)]
    pub fn relay_status(&mut self, status: &[u8]) {
        let mut storage = [0; notify::MAX_MESSAGE];
        let mut message = Buffer::new(&mut storage);
        message.add(b"STATUS=");
        message.extend(notify::relayable_status(status));

        let _ = self.send(message.finish());
        self.has_status = true;
    }

    pub fn report_exit_status(&self, status: u8) {
        let mut storage = [0; 32];
        let _ = self.send(buffer::text(&mut storage, "EXIT_STATUS=%", &[&status]));
    }

    /// Sends what is due, and returns when to call again.
    pub fn tick(&mut self, now: Micros) -> Micros {
        if self.next_ready <= now {
            self.report(Report::Ready);
        }
        if self.next_ping <= now {
            let _ = self.send(b"WATCHDOG=1");
            self.next_ping = now.saturating_add(self.ping_interval);
        }

        self.next_ping.min(self.next_ready)
    }

    pub fn fd(&self) -> &Fd {
        &self.socket
    }

    fn send(&self, message: &[u8]) -> sys::Result<usize> {
        self.socket.send(message, Some(&self.address))
    }
}

/// How often the manager wants to hear from the init, if it has asked.
fn watchdog_interval(startup: &Startup, own_pid: Pid) -> Option<Micros> {
    let interval = startup.setting(notify::WATCHDOG_VARIABLE)?;
    let pid = startup.setting(notify::WATCHDOG_PID_VARIABLE);
    notify::watchdog_interval(own_pid, interval, pid)
}
