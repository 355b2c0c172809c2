//! File descriptors: owning them, and moving bytes through them.

use super::call::syscall;
use super::{Errno, Result};
use core::mem::ManuallyDrop;
use linux_raw_sys::general::{F_DUPFD_CLOEXEC, O_CLOEXEC, O_NONBLOCK, SEEK_SET};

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
    /// The lowest number that is not a standard stream's.
    pub(crate) const FIRST_FREE: i32 = 3;

    /// Refers to an inherited descriptor.
    ///
    /// # Safety
    ///
    /// The result is used only while `number` is open, and is never taken out of its wrapper, which
    /// would close the descriptor behind its owner's back.
    pub const unsafe fn unowned(number: i32) -> Unowned {
        ManuallyDrop::new(Self(number))
    }

    /// A pipe's reading and writing ends.
    pub fn pipe() -> Result<(Self, Self)> {
        let mut ends = [0i32; 2];
        // SAFETY: the kernel writes two numbers into `ends`.
        unsafe { syscall!(__NR_pipe2, &raw mut ends, O_CLOEXEC | O_NONBLOCK) }?;
        Self::adopt_pair(ends)
    }

    /// Its number.
    pub fn number(&self) -> i32 {
        self.0
    }

    /// Gives up ownership, and leaves it open.
    pub fn release(self) -> i32 {
        ManuallyDrop::new(self).number()
    }

    /// A copy whose number is `lowest` or more.
    pub fn duplicate_from(&self, lowest: i32) -> Result<Self> {
        // SAFETY: no memory is passed.
        let copy = unsafe { syscall!(__NR_fcntl, self.0, F_DUPFD_CLOEXEC, lowest) }?;
        Ok(Self(copy as i32))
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
        while let Some(room @ [_, ..]) = buffer.get_mut(filled..) {
            match self.read(room)? {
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
            let written = unsafe { syscall!(__NR_write, self.0, bytes.as_ptr(), bytes.len()) }?;
            if written == 0 {
                return Err(Errno::EIO);
            }
            bytes = bytes.get(written..).ok_or(Errno::EIO)?;
        }
        Ok(())
    }

    /// Owns the descriptor that a system call has just made.
    ///
    /// One that landed on a closed standard stream is moved, or messages would be written to it.
    pub(super) fn adopt(result: Result<usize>) -> Result<Self> {
        let fd = Self(result? as i32);
        if fd.number() >= Self::FIRST_FREE {
            Ok(fd)
        } else {
            fd.duplicate_from(Self::FIRST_FREE)
        }
    }

    pub(super) fn adopt_pair([first, second]: [i32; 2]) -> Result<(Self, Self)> {
        // Both are adopted before either error is returned, so that neither is left open.
        let first = Self::adopt(Ok(first as usize));
        let second = Self::adopt(Ok(second as usize));
        Ok((first?, second?))
    }
}

impl Drop for Fd {
    fn drop(&mut self) {
        // SAFETY: no memory is passed, and the number is not used again.
        let _ = unsafe { syscall!(__NR_close, self.0) };
    }
}

/// Closes every descriptor from `first` up, but for those in `keep`.
///
/// # Safety
///
/// `keep` names every descriptor in that range whose owner will use or close it again.
pub unsafe fn close_all_except(mut first: i32, keep: &[i32]) {
    while let Some(&next_kept) = keep.iter().filter(|&&fd| fd >= first).min() {
        // SAFETY: nothing in this range is in `keep`.
        unsafe { close_range(first, next_kept - 1) };
        first = next_kept + 1;
    }

    // SAFETY: nothing in this range is in `keep`.
    unsafe { close_range(first, i32::MAX) };
}

/// Closes the descriptors from `first` to `last`.
///
/// # Safety
///
/// None of them has an owner that will use or close it again.
unsafe fn close_range(first: i32, last: i32) {
    /// The highest descriptor under the usual `RLIMIT_NOFILE`.
    const USUAL_LAST: i32 = 1023;

    if first > last {
        return;
    }

    // SAFETY: no memory is passed, and the caller vouches for the range.
    let closed = unsafe { syscall!(__NR_close_range, first, last) };
    if closed.is_err() {
        // Before Linux 5.9, or under an older seccomp profile.
        for number in first..=last.min(USUAL_LAST) {
            drop(Fd(number));
        }
    }
}
