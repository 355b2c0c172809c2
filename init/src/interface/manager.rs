//! Notifications to the manager. None of them can block, and none of them can fail the init.

use crate::supervisor::Report;
use crate::sys::{self, Errno, Fd, Micros, NEVER, Pid, SECOND, SocketAddress, Startup};
use crate::text::buffer::{self, Buffer};
use container_interface::notify::{self, Address};

/// The manager's notification socket.
pub struct Manager {
    socket: Fd,
    address: SocketAddress,
    ping_interval: Micros,
    next_ping: Micros,
    /// When to try `READY=1` again, after the manager's queue was full.
    next_ready: Micros,
    was_ready: bool,
}

impl Manager {
    pub fn find(startup: &Startup, own_pid: Pid) -> Option<Self> {
        let name = startup.setting(notify::SOCKET_VARIABLE)?;
        let Some(address) = Address::parse(name) else {
            warn!(
                "NOTIFY_SOCKET=% is neither a path nor an @name, so it is not used",
                name
            );
            return None;
        };
        let watchdog = startup
            .setting(notify::WATCHDOG_VARIABLE)
            .and_then(|interval| {
                notify::watchdog_interval(
                    own_pid,
                    interval,
                    startup.setting(notify::WATCHDOG_PID_VARIABLE),
                )
            });
        Some(Self {
            socket: Fd::datagram_socket().ok()?,
            address: SocketAddress::unix(address),
            ping_interval: watchdog.map_or(NEVER, |interval| (interval / 2).max(1000)),
            next_ping: watchdog.map_or(NEVER, |_| 0),
            next_ready: NEVER,
            was_ready: false,
        })
    }

    pub fn report(&mut self, report: Report) {
        let mut storage = [0; 64];
        let message = match report {
            // runc forwards only a datagram that starts with READY=.
            Report::Ready if self.was_ready => &b"READY=1"[..],
            Report::Ready => b"READY=1\nSTATUS=running",
            Report::Reloading => buffer::text(
                &mut storage,
                "RELOADING=1\nMONOTONIC_USEC=%",
                &[&sys::now()],
            ),
            Report::Restarting => b"STATUS=restarting",
            Report::Stopping => b"STOPPING=1\nSTATUS=stopping",
        };
        let unsent = self.send(message) == Err(Errno::EAGAIN) && report == Report::Ready;
        self.next_ready = if unsent {
            sys::now() + SECOND / 10
        } else {
            NEVER
        };
        self.was_ready =
            report != Report::Restarting && (self.was_ready || report == Report::Ready);
    }

    #[inline(never)]
    pub fn relay_status(&mut self, status: &[u8]) {
        let mut storage = [0; notify::MAX_MESSAGE];
        let mut message = Buffer::new(&mut storage);
        message.add(b"STATUS=");
        notify::relayable_status(status).for_each(|byte| message.push(byte));
        let _ = self.send(message.finish());
        // The workload's own words are not to be replaced by "running".
        self.was_ready = true;
    }

    pub fn exit_status(&self, status: u8) {
        let _ = self.send(buffer::text(&mut [0; 32], "EXIT_STATUS=%", &[&status]));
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
