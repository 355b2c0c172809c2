//! Pidfds: handles on a process that cannot reach a later one with the same pid.

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use nix::sys::stat::fstat;
use nix::sys::statfs::fstatfs;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd, RawFd};
use std::time::Duration;

/// Linux 6.9 gave pidfds a file system of their own, with an inode for each process.
const PIDFS_MAGIC: u32 = 0x5049_4446;

pub fn open(pid: u32) -> io::Result<OwnedFd> {
    // SAFETY: no memory is passed.
    let result = unsafe { libc::syscall(libc::SYS_pidfd_open, pid, 0) };
    let fd = Errno::result(result)? as RawFd;

    // SAFETY: the call succeeded, so this is a new descriptor that nothing else owns.
    Ok(unsafe { OwnedFd::from_raw_fd(fd) })
}

pub fn send_signal(pidfd: BorrowedFd, signal: u8) -> io::Result<()> {
    let fd = pidfd.as_raw_fd();
    let signal = libc::c_int::from(signal);
    let no_info = std::ptr::null::<libc::siginfo_t>();

    // SAFETY: the only pointer is null, which the call allows.
    let result = unsafe { libc::syscall(libc::SYS_pidfd_send_signal, fd, signal, no_info, 0) };
    Errno::result(result)?;
    Ok(())
}

/// Waits up to `limit` for the process to end. Returns whether it has.
pub fn exits_within(pidfd: BorrowedFd, limit: Duration) -> bool {
    let mut polls = [PollFd::new(pidfd, PollFlags::POLLIN)];
    ppoll(&mut polls, Some(limit.into()), None) == Ok(1)
}

/// The process's own inode, on kernels where it has one.
pub fn unique_inode(pidfd: BorrowedFd) -> Option<u64> {
    let file_system = fstatfs(pidfd).ok()?.filesystem_type();
    if file_system.0 as u32 != PIDFS_MAGIC {
        return None;
    }
    Some(fstat(pidfd).ok()?.st_ino)
}
