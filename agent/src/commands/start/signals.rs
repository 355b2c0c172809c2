//! The signals that the main loop handles.

use crate::destinations;
use nix::sys::signal::{SigSet, Signal};
use nix::sys::signalfd::{SfdFlags, SignalFd};
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::process::parent_id;

const HANDLED: [Signal; 4] = [
    Signal::SIGTERM,
    Signal::SIGINT,
    Signal::SIGHUP,
    // It only wakes the loop, which then tells the init that the agent is running again.
    Signal::SIGCONT,
];

pub struct Signals {
    signalfd: SignalFd,
}

impl Signals {
    /// Blocks them in this thread and in those that it starts, so that they queue here instead.
    pub fn block() -> nix::Result<Self> {
        let handled = SigSet::from_iter(HANDLED);
        handled.thread_block()?;

        let flags = SfdFlags::SFD_CLOEXEC | SfdFlags::SFD_NONBLOCK;
        let signalfd = SignalFd::with_flags(&handled, flags)?;
        Ok(Self { signalfd })
    }

    /// Readable when a signal is queued.
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.signalfd.as_fd()
    }

    /// Handles the queued signals. Returns the number of one that stops the agent.
    pub fn handle(&self, under_init: bool) -> Option<u8> {
        while let Ok(Some(signal)) = self.signalfd.read_signal() {
            // The init sends TERM to everything that is left. It stops the agent by its channel.
            let from_init = under_init && signal.ssi_pid == parent_id();

            match signal.ssi_signo as i32 {
                libc::SIGHUP => destinations::reopen_events_file(),
                libc::SIGTERM | libc::SIGINT if !from_init => return Some(signal.ssi_signo as u8),
                _ => {}
            }
        }
        None
    }
}
