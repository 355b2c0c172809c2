//! Signal numbers, masks and the descriptor through which the init receives them.

use super::call::syscall;
use super::{Fd, Pid, Result};
use core::num::NonZeroU8;
use linux_raw_sys::general::*;

/// A signal, 1 to 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal(NonZeroU8);

macro_rules! signals {
    ($($name:ident = $number:ident),*) => {
        impl Signal {
            $(#[doc = stringify!($number)]
            pub const $name: Self = Self::new($number as u64).unwrap();)*
        }
    };
}

signals! {
    HUP = SIGHUP, INT = SIGINT, QUIT = SIGQUIT, ILL = SIGILL, TRAP = SIGTRAP, ABRT = SIGABRT,
    BUS = SIGBUS, FPE = SIGFPE, KILL = SIGKILL, SEGV = SIGSEGV, TERM = SIGTERM, CHLD = SIGCHLD,
    CONT = SIGCONT, STOP = SIGSTOP, TSTP = SIGTSTP, TTIN = SIGTTIN, TTOU = SIGTTOU, SYS = SIGSYS
}

impl Signal {
    /// The highest number.
    pub const MAX: u8 = 64;

    /// The signal with this number, if there is one.
    pub const fn new(number: u64) -> Option<Self> {
        match NonZeroU8::new(number as u8) {
            Some(small) if number <= Self::MAX as u64 => Some(Self(small)),
            _ => None,
        }
    }

    /// Its number.
    pub const fn number(self) -> u8 {
        self.0.get()
    }

    /// Restores the default action.
    pub fn reset(self) {
        let default = [0usize; 4];
        // SAFETY: a `struct sigaction` of zeros means SIG_DFL, and this is at least as large.
        let _ = unsafe { syscall!(__NR_rt_sigaction, self.number(), &raw const default, 0, 8) };
    }
}

/// A set of signals, as the kernel stores it.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct SignalSet(u64);

impl SignalSet {
    /// No signal.
    pub const NONE: Self = Self(0);
    /// Every signal.
    pub const ALL: Self = Self(!0);

    /// These signals.
    pub const fn of(mut signals: &[Signal]) -> Self {
        let mut bits = 0;
        while let [signal, rest @ ..] = signals {
            bits |= 1 << (signal.number() - 1);
            signals = rest;
        }
        Self(bits)
    }

    /// All the others.
    pub const fn complement(self) -> Self {
        Self(!self.0)
    }

    /// These and those.
    pub const fn union(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }

    /// Whether `signal` is one of them.
    pub const fn contains(self, signal: Signal) -> bool {
        self.0 >> (signal.number() - 1) & 1 == 1
    }

    /// Makes this the blocked set, and returns the one before.
    pub fn block_exactly(self) -> Self {
        let mut before = 0u64;
        // SAFETY: the kernel reads one set and writes one.
        let _ = unsafe {
            syscall!(
                __NR_rt_sigprocmask,
                SIG_SETMASK,
                &raw const self.0,
                &raw mut before,
                8
            )
        };
        Self(before)
    }

    /// Throws away those of these that are pending.
    pub fn discard_pending(self) {
        let at_once = [0u64; 2];
        // SAFETY: the kernel reads one set and one `struct timespec`.
        while unsafe {
            syscall!(
                __NR_rt_sigtimedwait,
                &raw const self.0,
                0,
                &raw const at_once,
                8
            )
        }
        .is_ok()
        {}
    }
}

/// Delivers blocked signals as data.
#[derive(Debug)]
pub struct SignalFd(Fd);

impl SignalFd {
    /// Receives the signals in `set`, which must be blocked.
    pub fn new(set: SignalSet) -> Result<Self> {
        let flags = O_CLOEXEC | O_NONBLOCK;
        // SAFETY: the kernel reads one set.
        Fd::adopt(unsafe { syscall!(__NR_signalfd4, -1i32, &raw const set.0, 8, flags) }).map(Self)
    }

    /// The descriptor to wait on.
    pub fn fd(&self) -> &Fd {
        &self.0
    }

    /// A batch of pending signals, each with its sender (0 for the kernel or an outsider).
    ///
    /// The kernel hands over low numbers first, so with one signal a read a flood of HUP could hold
    /// TERM back for good.
    pub fn receive(&self) -> impl Iterator<Item = (Signal, Pid)> + use<> {
        // `struct signalfd_siginfo`: 128 bytes, with the number first and the sender fourth.
        let mut batch = [[0u32; 32]; 8];
        // SAFETY: the kernel writes no more than the batch holds.
        let _ = unsafe {
            syscall!(
                __NR_read,
                self.0.number(),
                &raw mut batch,
                size_of_val(&batch)
            )
        };
        let found = batch.each_ref().map(|info| (info[0], info[3] as Pid));
        found
            .into_iter()
            .filter_map(|(number, from)| Some((Signal::new(number.into())?, from)))
    }
}
