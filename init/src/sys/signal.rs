//! Signal numbers, masks and the descriptor through which the init receives them.

use super::call::syscall;
use super::time::Timespec;
use super::{Fd, Pid, Result};
use core::num::NonZeroU8;
use linux_raw_sys::general::*;

/// The size of the kernel's signal set, which each call that takes one must be told.
const SET_SIZE: usize = size_of::<u64>();

/// A signal, 1 to 64.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Signal(NonZeroU8);

/// Defines a constant for each signal.
macro_rules! signals {
    ($($name:ident = $number:ident,)*) => {
        impl Signal {
            $(
                #[doc = stringify!($number)]
                pub const $name: Self = Self::new($number as u64).unwrap();
            )*
        }
    };
}

signals! {
    HUP = SIGHUP,
    INT = SIGINT,
    QUIT = SIGQUIT,
    ILL = SIGILL,
    TRAP = SIGTRAP,
    ABRT = SIGABRT,
    BUS = SIGBUS,
    FPE = SIGFPE,
    KILL = SIGKILL,
    SEGV = SIGSEGV,
    TERM = SIGTERM,
    CHLD = SIGCHLD,
    CONT = SIGCONT,
    STOP = SIGSTOP,
    TSTP = SIGTSTP,
    TTIN = SIGTTIN,
    TTOU = SIGTTOU,
    SYS = SIGSYS,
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
        let number = self.number();
        let default = [0usize; 4];
        // SAFETY: a `struct sigaction` of zeros means SIG_DFL, and this is at least as large.
        let _ = unsafe { syscall!(__NR_rt_sigaction, number, &raw const default, 0, SET_SIZE) };
    }

    /// Its place in a table of all signals.
    pub(crate) const fn index(self) -> usize {
        self.number() as usize - 1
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
    /// The signals with which a terminal suspends a job.
    pub(crate) const JOB_CONTROL: Self = Self::of(&[Signal::TSTP, Signal::TTIN, Signal::TTOU]);

    /// These signals.
    pub const fn of(mut signals: &[Signal]) -> Self {
        let mut bits = 0;
        while let [signal, rest @ ..] = signals {
            bits |= 1 << signal.index();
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
        (self.0 >> signal.index()) & 1 == 1
    }

    /// Makes this the blocked set, and returns the one before.
    pub fn block_exactly(self) -> Self {
        let set = &raw const self.0;
        let mut before = 0u64;

        // SAFETY: the kernel reads one set and writes one.
        let _ = unsafe {
            syscall!(
                __NR_rt_sigprocmask,
                SIG_SETMASK,
                set,
                &raw mut before,
                SET_SIZE
            )
        };
        Self(before)
    }

    /// Throws away those of these that are pending.
    pub fn discard_pending(self) {
        let set = &raw const self.0;
        let at_once = Timespec::new(0);

        loop {
            // SAFETY: the kernel reads one set and one `struct timespec`.
            let taken =
                unsafe { syscall!(__NR_rt_sigtimedwait, set, 0, &raw const at_once, SET_SIZE) };
            if taken.is_err() {
                return;
            }
        }
    }
}

/// Delivers blocked signals as data.
#[derive(Debug)]
pub struct SignalFd(Fd);

impl SignalFd {
    /// Receives the signals in `set`, which must be blocked.
    pub fn new(set: SignalSet) -> Result<Self> {
        let new_fd = -1i32;
        let flags = O_CLOEXEC | O_NONBLOCK;

        // SAFETY: the kernel reads one set.
        let made = unsafe { syscall!(__NR_signalfd4, new_fd, &raw const set.0, SET_SIZE, flags) };
        Fd::adopt(made).map(Self)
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
        let fd = self.fd().number();
        let mut batch = [SignalInfo::default(); 8];
        // SAFETY: the kernel writes no more than the batch holds, and any bits are a `SignalInfo`.
        let _ = unsafe { syscall!(__NR_read, fd, &raw mut batch, size_of_val(&batch)) };

        // The iterator lives in the caller's frame, so it keeps only the two fields. A slot that
        // the kernel did not fill has the number 0, which is no signal.
        let received = batch.each_ref().map(|info| (info.number, info.sender));
        received
            .into_iter()
            .filter_map(|(number, sender)| Some((Signal::new(number.into())?, sender)))
    }
}

/// A `struct signalfd_siginfo`.
#[derive(Clone, Copy, Default)]
#[repr(C)]
struct SignalInfo {
    number: u32,
    _errno: i32,
    _code: i32,
    sender: Pid,
    _rest: [u32; 28],
}

const _: () = assert!(size_of::<SignalInfo>() == 128);
