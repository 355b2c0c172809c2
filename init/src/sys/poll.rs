//! Waiting on file descriptors.

use super::call::syscall;
use super::time::Timespec;
use super::{Fd, Micros, NEVER};
use linux_raw_sys::general::POLLIN;

/// A `struct pollfd`.
#[repr(C)]
pub struct Poll {
    /// The kernel skips an entry whose number is negative.
    fd: i32,
    events: u16,
    happened: u16,
}

impl Poll {
    /// Waits for `fd`, if there is one, to be readable.
    pub fn readable(fd: Option<&Fd>) -> Self {
        Self {
            fd: fd.map_or(-1, Fd::number),
            events: POLLIN as u16,
            happened: 0,
        }
    }

    /// Whether anything happened to it.
    pub fn is_ready(&self) -> bool {
        self.happened != 0
    }

    /// Sleeps until one is ready or `timeout` has passed.
    pub fn wait(set: &mut [Self], timeout: Micros) {
        let mut time = Timespec::new(timeout);
        let limit = if timeout == NEVER {
            core::ptr::null_mut()
        } else {
            &raw mut time
        };

        // SAFETY: `Poll` is a `struct pollfd`, and `limit` is null or a `struct timespec`.
        let _ = unsafe { syscall!(__NR_ppoll, set.as_mut_ptr(), set.len(), limit) };
    }
}

impl Fd {
    /// Waits up to `timeout` for any of `events`, and returns what happened.
    pub fn wait(&self, events: u32, timeout: Micros) -> u32 {
        let mut poll = Poll {
            fd: self.number(),
            events: events as u16,
            happened: 0,
        };

        Poll::wait(core::slice::from_mut(&mut poll), timeout);
        poll.happened.into()
    }

    /// Whether a read would return at once. For a pidfd: whether the process has ended.
    pub(crate) fn is_readable(&self) -> bool {
        self.wait(POLLIN, 0) != 0
    }
}
