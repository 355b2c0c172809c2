//! What `/proc` says of a sender. Nothing here allocates, but for the look at a freezer.

use super::sender::Namespace;
use crate::sys::pidfd;
use container_interface::text::{decimal, split, words};
use nix::fcntl::{OFlag, open};
use nix::sys::stat::{Mode, stat};
use std::fmt::Display;
use std::fs;
use std::io::Write;
use std::os::fd::BorrowedFd;

/// Room for `/proc/PID/FILE`, for every file that is read here.
const MAX_PATH: usize = 48;

/// The place of `starttime` in `/proc/PID/stat`, counted from 0 after the command's name.
const START_TIME_FIELD: usize = 19;

/// `/proc`, as seen from the agent's PID namespace.
pub struct Procfs {
    /// It numbers processes as the kernel does in credentials. An outer namespace's does not.
    is_usable: bool,
    /// The inode of the agent's PID namespace.
    own_namespace: Option<u64>,
}

impl Procfs {
    pub fn new() -> Self {
        Self {
            is_usable: namespace_depth("self") == Some(1),
            own_namespace: namespace_inode("self"),
        }
    }

    /// Where a process lives, by the pid that the kernel reported for it.
    pub fn namespace_of(&self, pid: Option<u32>) -> Namespace {
        let Some(pid) = pid else {
            return Namespace::Outside;
        };
        if !self.is_usable {
            return Namespace::Unknown;
        }

        if let Some(own) = self.own_namespace
            && let Some(theirs) = namespace_inode(pid)
        {
            return if theirs == own {
                Namespace::Own
            } else {
                Namespace::Nested(theirs)
            };
        }

        // Another user's namespace link is closed, but anyone may count that user's pids.
        match namespace_depth(pid) {
            Some(1) => Namespace::Own,
            Some(_) => Namespace::Nested(0),
            None => Namespace::Unknown,
        }
    }

    /// A number that tells this process from any other that has had or will have its pid.
    pub fn unique_id(&self, pid: u32, pidfd: BorrowedFd) -> Option<u64> {
        if let Some(inode) = pidfd::unique_inode(pidfd) {
            return Some(inode);
        }
        if !self.is_usable {
            return None;
        }
        start_time(pid)
    }

    /// Whether the process's cgroup is paused, as far as that can be seen from here.
    pub fn is_frozen(&self, pid: u32) -> bool {
        if !self.is_usable {
            return false;
        }
        let cgroups = fs::read_to_string(format!("/proc/{pid}/cgroup")).unwrap_or_default();
        cgroups.lines().any(is_frozen_cgroup)
    }
}

/// `line` is from `/proc/PID/cgroup`: `ID:CONTROLLERS:PATH`.
fn is_frozen_cgroup(line: &str) -> bool {
    let file_contains =
        |path: String, text: &str| fs::read_to_string(path).is_ok_and(|state| state.contains(text));

    let fields: Vec<&str> = line.splitn(3, ':').collect();
    match fields[..] {
        // cgroup v1
        [_, "freezer", path] => {
            let state_file = format!("/sys/fs/cgroup/freezer{path}/freezer.state");
            file_contains(state_file, "FROZEN")
        }
        // cgroup v2
        [_, "", path] => file_contains(format!("/sys/fs/cgroup{path}/cgroup.events"), "frozen 1"),
        _ => false,
    }
}

fn start_time(pid: u32) -> Option<u64> {
    let mut buffer = [0; 1024];
    let stat = read_file(pid, "stat", &mut buffer)?;

    // The command's name is in brackets, and may hold spaces and brackets itself.
    let after_name = split(stat, b')').last()?;
    decimal(words(after_name).nth(START_TIME_FIELD)?)
}

/// `process` is a pid or `self`, here and below.
fn namespace_inode(process: impl Display) -> Option<u64> {
    let mut path_buffer = [0; MAX_PATH];
    let path = format_path(process, "ns/pid", &mut path_buffer)?;
    Some(stat(path).ok()?.st_ino)
}

/// How many PID namespaces, from that of `/proc` down, have a number for the process.
fn namespace_depth(process: impl Display) -> Option<usize> {
    let mut buffer = [0; 8192];
    let status = read_file(process, "status", &mut buffer)?;

    let pids = split(status, b'\n').find_map(|line| line.strip_prefix(b"NSpid:"))?;
    Some(words(pids).count())
}

fn read_file<'a>(process: impl Display, name: &str, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let mut path_buffer = [0; MAX_PATH];
    let path = format_path(process, name, &mut path_buffer)?;

    let file = open(path, OFlag::O_CLOEXEC, Mode::empty()).ok()?;
    let length = nix::unistd::read(file, buffer).ok()?;
    Some(&buffer[..length])
}

fn format_path<'a>(process: impl Display, name: &str, buffer: &'a mut [u8]) -> Option<&'a [u8]> {
    let capacity = buffer.len();
    let mut unused = &mut buffer[..];
    write!(unused, "/proc/{process}/{name}").ok()?;

    let length = capacity - unused.len();
    Some(&buffer[..length])
}
