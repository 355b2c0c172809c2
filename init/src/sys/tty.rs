//! The requests that a controlling terminal answers.

use super::call::syscall;
use super::{Fd, Pid, Result};
use linux_raw_sys::ioctl::{TIOCGPGRP, TIOCNOTTY, TIOCSCTTY, TIOCSPGRP};

impl Fd {
    /// The process group that this controlling terminal reads for.
    pub fn foreground_group(&self) -> Result<Pid> {
        let mut group: Pid = 0;
        // SAFETY: the kernel writes one pid.
        unsafe { syscall!(__NR_ioctl, self.number(), TIOCGPGRP, &raw mut group) }?;
        Ok(group)
    }

    /// Gives this controlling terminal to a process group.
    pub fn set_foreground_group(&self, group: Pid) -> Result<()> {
        // SAFETY: the kernel reads one pid.
        unsafe { syscall!(__NR_ioctl, self.number(), TIOCSPGRP, &raw const group) }.map(drop)
    }

    /// Makes this the controlling terminal of the caller's session.
    pub fn become_controlling_terminal(&self) -> Result<()> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_ioctl, self.number(), TIOCSCTTY) }.map(drop)
    }

    /// Gives this controlling terminal up.
    pub fn leave_controlling_terminal(&self) -> Result<()> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_ioctl, self.number(), TIOCNOTTY) }.map(drop)
    }
}
