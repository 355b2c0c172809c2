//! Starting, signalling, waiting for and ending processes.

use super::call::syscall;
use super::{Errno, Fd, Micros, Result, SECOND, Signal};
use linux_raw_sys::general::*;

/// A process id, as this PID namespace numbers it.
pub type Pid = i32;

/// How a process ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Exit {
    /// It exited with this status.
    Code(u8),
    /// This signal killed it.
    Killed(Signal),
}

impl Exit {
    /// The status a shell would report.
    pub fn status(self) -> u8 {
        match self {
            Self::Code(code) => code,
            Self::Killed(signal) => 128 | signal.number(),
        }
    }
}

/// What became of a child.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Change {
    /// It is gone, and now reaped.
    Ended(Exit),
    /// This signal stopped it.
    Stopped(Signal),
}

/// Ends this process.
pub fn exit(status: u8) -> ! {
    loop {
        // SAFETY: no memory is passed.
        let _ = unsafe { syscall!(__NR_exit_group, status) };
    }
}

/// The next child that ended or stopped. `None` if none has, `ECHILD` if there are no children.
pub fn reap() -> Result<Option<(Pid, Change)>> {
    let mut status = 0u32;
    // SAFETY: the kernel writes one number.
    let pid = unsafe {
        syscall!(
            __NR_wait4,
            -1i32,
            &raw mut status,
            WNOHANG | WUNTRACED | __WALL
        )
    }?;
    let change = match Signal::new(u64::from(status & 0x7f)) {
        _ if status & 0xff == 0x7f => {
            Change::Stopped(Signal::new(u64::from(status >> 8)).unwrap_or(Signal::STOP))
        }
        Some(signal) => Change::Ended(Exit::Killed(signal)),
        None => Change::Ended(Exit::Code((status >> 8) as u8)),
    };
    Ok((pid != 0).then_some((pid as Pid, change)))
}

/// Whether `pid`, or with `None` any process, is a child of this one.
pub fn has_child(pid: Option<Pid>) -> bool {
    let (kind, id) = pid.map_or((P_ALL, 0), |pid| (P_PID, pid));
    let mut info = [0u64; 16];
    let flags = WEXITED | WNOHANG | WNOWAIT | __WALL;
    // SAFETY: `info` is as large as a `siginfo_t`.
    unsafe { syscall!(__NR_waitid, kind, id, &raw mut info, flags) }.is_ok()
}

/// Who gets a signal.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// One process.
    Process(Pid),
    /// The process group with this leader.
    Group(Pid),
    /// All but the caller in its PID namespace. Only for PID 1.
    Namespace,
}

/// Sends a signal, or with `None` asks whether the target exists.
///
/// The numbers that `kill(2)` takes to mean "everyone" are refused unless they were meant.
pub fn kill(target: Target, signal: Option<Signal>) -> Result<()> {
    let number = match target {
        Target::Process(pid @ 1..) => pid,
        Target::Group(leader @ 2..) => -leader,
        Target::Namespace if own_pid() == 1 => -1,
        _ => return Err(Errno::ESRCH),
    };
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_kill, number, signal.map_or(0, Signal::number)) }.map(drop)
}

/// A descriptor that becomes readable when the process ends.
pub fn watch_process(pid: Pid) -> Result<Fd> {
    // SAFETY: no memory is passed.
    Fd::adopt(unsafe { syscall!(__NR_pidfd_open, pid) })
}

/// This process's id.
pub fn own_pid() -> Pid {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_getpid) }.unwrap_or(0) as Pid
}

/// This process's group: 0 if its leader is outside the PID namespace.
pub fn own_group() -> Pid {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_getpgid) }.unwrap_or(0) as Pid
}

/// Makes `pid` (0 for the caller) lead a process group of its own.
pub fn new_group(pid: Pid) -> Result<()> {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_setpgid, pid, pid) }.map(drop)
}

/// Makes the caller lead a new session, with no terminal.
pub fn new_session() -> Result<()> {
    // SAFETY: no memory is passed.
    unsafe { syscall!(__NR_setsid) }.map(drop)
}

/// The monotonic clock.
pub fn now() -> Micros {
    let mut time = [0u64; 2];
    // SAFETY: `time` is a `struct timespec`.
    let _ = unsafe { syscall!(__NR_clock_gettime, CLOCK_MONOTONIC, &raw mut time) };
    time[0] * SECOND + time[1] / 1000
}

/// Names the UTS namespace.
pub fn set_hostname(name: &[u8]) -> Result<()> {
    // SAFETY: the kernel reads `name.len()` bytes.
    unsafe { syscall!(__NR_sethostname, name.as_ptr(), name.len()) }.map(drop)
}

/// The inode of the machine's own PID namespace: PROC_PID_INIT_INO, fixed since Linux 3.8.
pub const MACHINE_NAMESPACE: u64 = 0xEFFF_FFFC;

/// Whether the caller is known to be PID 1 of a PID namespace that is not the machine's own.
pub fn is_container_init() -> bool {
    let namespace = super::Metadata::of(c"/proc/self/ns/pid");
    own_pid() == 1 && namespace.is_ok_and(|found| found.identity.1 != MACHINE_NAMESPACE)
}

/// Ends the container in the way that tells its manager to start it again.
///
/// Returns if that is not permitted, or if this may be the machine's own PID namespace.
pub fn reboot_container() {
    if is_container_init() {
        let (first, second) = (LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2);
        // SAFETY: this command takes no pointer.
        let _ = unsafe { syscall!(__NR_reboot, first, second, LINUX_REBOOT_CMD_RESTART) };
    }
}
