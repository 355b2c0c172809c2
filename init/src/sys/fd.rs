//! File descriptors: owning them, moving bytes through them and waiting on them.

use super::call::syscall;
use super::{Errno, Micros, NEVER, Pid, Result, SECOND};
use core::mem::ManuallyDrop;
use linux_raw_sys::general::*;
use linux_raw_sys::ioctl;

/// An open file descriptor, closed on drop and on exec.
#[derive(Debug)]
pub struct Fd(i32);

/// A file descriptor that is not ours to close.
pub type Unowned = ManuallyDrop<Fd>;

/// Standard input.
pub static STDIN: Unowned = ManuallyDrop::new(Fd(0));
/// Standard output.
pub static STDOUT: Unowned = ManuallyDrop::new(Fd(1));
/// Standard error.
pub static STDERR: Unowned = ManuallyDrop::new(Fd(2));

impl Fd {
    /// Refers to an inherited descriptor.
    ///
    /// # Safety
    ///
    /// The result is used only while `number` is open, and is never taken out of its wrapper, which
    /// would close the descriptor behind its owner's back.
    pub const unsafe fn unowned(number: i32) -> Unowned {
        ManuallyDrop::new(Self(number))
    }

    /// Owns the descriptor that a system call returned.
    ///
    /// One that landed on a closed standard stream is moved, or messages would be written to it.
    pub(super) fn adopt(result: Result<usize>) -> Result<Self> {
        let fd = Self(result? as i32);
        if fd.0 > 2 {
            Ok(fd)
        } else {
            fd.duplicate_from(3)
        }
    }

    /// Its number.
    pub fn number(&self) -> i32 {
        self.0
    }

    /// Gives up ownership, and leaves it open.
    pub fn release(self) -> i32 {
        ManuallyDrop::new(self).0
    }

    /// Whether descriptor `other` is a copy of this one, as far as the kernel will say.
    pub fn is_same_as(&self, other: i32) -> bool {
        const KCMP_FILE: usize = 0;
        let pid = super::own_pid();
        // SAFETY: no memory is passed.
        match unsafe { syscall!(__NR_kcmp, pid, pid, KCMP_FILE, self.0, other, 0) } {
            Ok(order) => order == 0,
            // Most seccomp profiles refuse kcmp. A socket, at least, has an inode to itself.
            Err(_) => {
                let socket = |fd: &Self| {
                    fd.metadata()
                        .ok()
                        .filter(|m| m.is(S_IFSOCK))
                        .map(|m| m.identity)
                };
                socket(self).is_some_and(|own| Some(own) == socket(&ManuallyDrop::new(Self(other))))
            }
        }
    }

    /// A pipe's reading and writing ends.
    pub fn pipe() -> Result<(Self, Self)> {
        let mut ends = [0i32; 2];
        // SAFETY: the kernel writes two numbers into `ends`.
        unsafe { syscall!(__NR_pipe2, &raw mut ends, O_CLOEXEC | O_NONBLOCK) }?;
        Self::adopt_pair(ends)
    }

    pub(super) fn adopt_pair(ends: [i32; 2]) -> Result<(Self, Self)> {
        let [first, second] = ends.map(|end| Self::adopt(Ok(end as usize)));
        Ok((first?, second?))
    }

    /// A copy whose number is `lowest` or more.
    pub fn duplicate_from(&self, lowest: i32) -> Result<Self> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_fcntl, self.0, F_DUPFD_CLOEXEC, lowest) }.map(|fd| Self(fd as i32))
    }

    /// In a child: makes `number` a copy that survives exec, whatever it was before.
    ///
    /// # Safety
    ///
    /// Whatever owned `number` never uses or closes it again.
    pub unsafe fn install_as(&self, number: i32) -> Result<()> {
        // SAFETY: no memory is passed, and the caller vouches that `number` is free to take.
        unsafe { syscall!(__NR_dup3, self.0, number) }.map(drop)
    }

    /// Reads once.
    pub fn read(&self, buffer: &mut [u8]) -> Result<usize> {
        // SAFETY: the kernel writes at most `buffer.len()` bytes.
        unsafe { syscall!(__NR_read, self.0, buffer.as_mut_ptr(), buffer.len()) }
    }

    /// Reads until the buffer is full or the input ends, and returns what was read.
    pub fn fill<'a>(&self, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
        let mut filled = 0;
        while let Some(rest @ [_, ..]) = buffer.get_mut(filled..) {
            match self.read(rest)? {
                0 => break,
                count => filled += count,
            }
        }
        Ok(buffer.get(..filled).unwrap_or_default())
    }

    /// Moves to `offset` bytes from the start.
    pub fn seek(&self, offset: u64) -> Result<()> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_lseek, self.0, offset, SEEK_SET) }.map(drop)
    }

    /// Writes everything.
    pub fn write_all(&self, mut bytes: &[u8]) -> Result<()> {
        while !bytes.is_empty() {
            // SAFETY: the kernel reads at most `bytes.len()` bytes.
            let count = unsafe { syscall!(__NR_write, self.0, bytes.as_ptr(), bytes.len()) }?;
            bytes = bytes.get(count..).filter(|_| count > 0).ok_or(Errno::EIO)?;
        }
        Ok(())
    }

    /// Waits up to `timeout` for any of `events`, and returns what happened.
    pub fn wait(&self, events: u32, timeout: Micros) -> u32 {
        let mut poll = [Poll {
            fd: self.0,
            events: events as u16,
            happened: 0,
        }];
        Poll::wait(&mut poll, timeout);
        poll[0].happened.into()
    }

    /// The process group that this controlling terminal reads for.
    pub fn foreground_group(&self) -> Result<Pid> {
        let mut group: Pid = 0;
        // SAFETY: the kernel writes one pid.
        unsafe { syscall!(__NR_ioctl, self.0, ioctl::TIOCGPGRP, &raw mut group) }?;
        Ok(group)
    }

    /// Gives this controlling terminal to a process group.
    pub fn set_foreground_group(&self, group: Pid) -> Result<()> {
        // SAFETY: the kernel reads one pid.
        unsafe { syscall!(__NR_ioctl, self.0, ioctl::TIOCSPGRP, &raw const group) }.map(drop)
    }

    /// Makes this the controlling terminal of the caller's session.
    pub fn become_controlling_terminal(&self) -> Result<()> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_ioctl, self.0, ioctl::TIOCSCTTY) }.map(drop)
    }

    /// Gives this controlling terminal up.
    pub fn leave_controlling_terminal(&self) -> Result<()> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_ioctl, self.0, ioctl::TIOCNOTTY) }.map(drop)
    }
}

impl Drop for Fd {
    fn drop(&mut self) {
        // SAFETY: no memory is passed, and the number is not used again.
        let _ = unsafe { syscall!(__NR_close, self.0) };
    }
}

/// A `struct pollfd`.
#[repr(C)]
pub struct Poll {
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
        let mut time = [timeout / SECOND, timeout % SECOND * 1000];
        let limit = if timeout == NEVER {
            core::ptr::null_mut()
        } else {
            &raw mut time
        };
        // SAFETY: `Poll` is a `struct pollfd`, and `time` is a `struct timespec`.
        let _ = unsafe { syscall!(__NR_ppoll, set.as_mut_ptr(), set.len(), limit) };
    }
}

/// Closes every descriptor from `first` up, but for those in `keep`.
///
/// # Safety
///
/// `keep` names every descriptor in that range whose owner will use or close it again.
pub unsafe fn close_all_except(mut first: i32, keep: &[i32]) {
    while let Some(&next) = keep.iter().filter(|&&fd| fd >= first).min() {
        close_range(first, next - 1);
        first = next + 1;
    }
    close_range(first, i32::MAX);
}

fn close_range(first: i32, last: i32) {
    // SAFETY: no memory is passed.
    if first <= last && unsafe { syscall!(__NR_close_range, first, last) }.is_err() {
        // Before Linux 5.9, or under an older seccomp profile.
        (first..=last.min(1023)).for_each(|fd| drop(Fd(fd)));
    }
}
