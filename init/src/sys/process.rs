//! Signalling, waiting for and ending processes, and their groups and sessions.

use super::call::syscall;
use super::{Errno, Fd, Pid, Result, Signal};
use linux_raw_sys::general::{__WALL, P_ALL, P_PID, WEXITED, WNOHANG, WNOWAIT, WUNTRACED};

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

impl Change {
    /// Decodes a status from `wait4(2)`.
    fn from_wait_status(status: u32) -> Self {
        const STOPPED: u32 = 0x7f;
        const SIGNAL_BITS: u32 = 0x7f;

        // The low byte says what happened. The next holds an exit status or a stop's signal.
        let detail = status >> 8;
        if status & 0xff == STOPPED {
            return Self::Stopped(Signal::new(detail.into()).unwrap_or(Signal::STOP));
        }
        match Signal::new((status & SIGNAL_BITS).into()) {
            Some(signal) => Self::Ended(Exit::Killed(signal)),
            None => Self::Ended(Exit::Code(detail as u8)),
        }
    }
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
    let any_child = -1i32;
    let flags = WNOHANG | WUNTRACED | __WALL;
    let mut status = 0u32;

    // SAFETY: the kernel writes one number.
    let pid = unsafe { syscall!(__NR_wait4, any_child, &raw mut status, flags) }?;
    if pid == 0 {
        return Ok(None);
    }
    Ok(Some((pid as Pid, Change::from_wait_status(status))))
}

/// Whether `pid`, or with `None` any process, is a child of this one.
pub fn has_child(pid: Option<Pid>) -> bool {
    let (kind, id) = match pid {
        Some(pid) => (P_PID, pid),
        None => (P_ALL, 0),
    };
    let flags = WEXITED | WNOHANG | WNOWAIT | __WALL;
    let mut info = [0u64; 16];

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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_wait_status_tells_an_exit_from_a_kill_and_a_stop() {
        let cases = [
            (0x0300, Change::Ended(Exit::Code(3))),
            (0x0009, Change::Ended(Exit::Killed(Signal::KILL))),
            // The top bit of the low byte says that a core was dumped.
            (0x008b, Change::Ended(Exit::Killed(Signal::SEGV))),
            (0x147f, Change::Stopped(Signal::TSTP)),
        ];

        for (status, expected) in cases {
            assert_eq!(Change::from_wait_status(status), expected, "{status:#x}");
        }
    }
}
