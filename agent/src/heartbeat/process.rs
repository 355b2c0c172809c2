//! What the kernel says of a sender. Nothing here allocates, but for the look at a freezer.

use super::tracker::Namespace;
use container_interface::text::{decimal, split, words};
use nix::fcntl::{OFlag, open};
use nix::sys::stat::{Mode, fstat, stat};
use nix::sys::statfs::fstatfs;
use std::io::Write;
use std::os::fd::BorrowedFd;

/// Linux 6.9 gave pidfds a file system of their own, with an inode for each process.
const PIDFS_MAGIC: u32 = 0x5049_4446;

/// The agent's own PID namespace, found once.
pub struct Home {
    inode: Option<u64>,
    /// `/proc` numbers processes as the kernel does in credentials. An outer namespace's does not.
    has_proc: bool,
}

impl Home {
    pub fn find() -> Self {
        let has_proc = depth("self") == Some(1);
        Self {
            inode: inode("self").filter(|_| has_proc),
            has_proc,
        }
    }

    /// Where the process with this pid, by the kernel's word, lives.
    pub fn namespace_of(&self, pid: u32) -> Namespace {
        if pid == 0 {
            return Namespace::Outside;
        }
        if !self.has_proc {
            return Namespace::Unknown;
        }
        match (inode(pid), self.inode) {
            (Some(theirs), Some(ours)) if theirs == ours => Namespace::Own,
            (Some(theirs), Some(_)) => Namespace::Nested(theirs),
            // Another user's namespace link is closed, but anyone may count that user's pids.
            _ => depth(pid).map_or(Namespace::Unknown, |depth| {
                if depth == 1 {
                    Namespace::Own
                } else {
                    Namespace::Nested(0)
                }
            }),
        }
    }

    /// A number that tells this process from any other that has had or will have its pid, or 0.
    pub fn birth(&self, pid: u32, pidfd: BorrowedFd) -> u64 {
        let start_time = || {
            let mut buffer = [0; 1024];
            decimal(words(split(read(pid, "stat", &mut buffer)?, b')').last()?).nth(19)?)
        };
        unique_inode(pidfd)
            .or_else(|| start_time().filter(|_| self.has_proc))
            .unwrap_or(0)
    }

    /// Whether its cgroup is paused, as far as that can be seen from here.
    pub fn is_frozen(&self, pid: u32) -> bool {
        let groups = std::fs::read_to_string(format!("/proc/{pid}/cgroup"))
            .ok()
            .filter(|_| self.has_proc);
        groups.iter().flat_map(|groups| groups.lines()).any(|line| {
            let (file, frozen) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
                [_, "freezer", path] => (
                    format!("/sys/fs/cgroup/freezer{path}/freezer.state"),
                    "FROZEN",
                ),
                [_, "", path] => (format!("/sys/fs/cgroup{path}/cgroup.events"), "frozen 1"),
                _ => return false,
            };
            std::fs::read_to_string(file).is_ok_and(|state| state.contains(frozen))
        })
    }
}

/// The process's own inode, on kernels where it has one.
pub fn unique_inode(pidfd: BorrowedFd) -> Option<u64> {
    fstatfs(pidfd)
        .ok()
        .filter(|mount| mount.filesystem_type().0 as u32 == PIDFS_MAGIC)?;
    fstat(pidfd).ok().map(|found| found.st_ino)
}

fn inode(process: impl std::fmt::Display) -> Option<u64> {
    stat(path(process, "ns/pid", &mut [0; 48])?)
        .ok()
        .map(|found| found.st_ino)
}

/// How many PID namespaces, from that of `/proc` down, have a number for the process.
fn depth(process: impl std::fmt::Display) -> Option<usize> {
    let mut buffer = [0; 8192];
    let status = read(process, "status", &mut buffer)?;
    split(status, b'\n')
        .find_map(|line| line.strip_prefix(b"NSpid:"))
        .map(|pids| words(pids).count())
}

fn read<'a>(process: impl std::fmt::Display, file: &str, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let file = open(
        path(process, file, &mut [0; 48])?,
        OFlag::O_CLOEXEC,
        Mode::empty(),
    )
    .ok()?;
    let length = nix::unistd::read(file, buffer).ok()?;
    Some(&buffer[..length])
}

fn path<'a>(
    process: impl std::fmt::Display,
    file: &str,
    buffer: &'a mut [u8; 48],
) -> Option<&'a [u8]> {
    write!(&mut buffer[..], "/proc/{process}/{file}").ok()?;
    split(buffer, 0).next()
}
