//! Whose defaults apply, by the name the binary was called under.

use crate::OWN_FAILURE;
use crate::sys::{Errno, Signal, SignalSet};

/// A shell's status for a command that exists, but cannot be run.
pub(crate) const NOT_EXECUTABLE: u8 = 126;

/// A shell's status for a command that does not exist.
const NOT_FOUND: u8 = 127;

/// The signals that a process's own mistakes raise.
const FAULTS: SignalSet = SignalSet::of(&[
    Signal::FPE,
    Signal::ILL,
    Signal::SEGV,
    Signal::BUS,
    Signal::ABRT,
    Signal::TRAP,
    Signal::SYS,
]);

/// The program that sentinit behaves as.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Persona {
    /// Itself.
    Sentinit,
    /// Itself, inside a `sentinit-agent` that found itself PID 1.
    Agent,
    /// `tini`, `tini-static` and `docker-init`.
    Tini,
    /// `dumb-init`.
    DumbInit,
    /// `catatonit` and `podman-init`.
    Catatonit,
}

impl Persona {
    /// The persona for a file name.
    pub fn called(name: &[u8]) -> Self {
        const NAMES: [(&str, Persona); 6] = [
            ("tini", Persona::Tini),
            ("tini-static", Persona::Tini),
            ("docker-init", Persona::Tini),
            ("dumb-init", Persona::DumbInit),
            ("catatonit", Persona::Catatonit),
            ("podman-init", Persona::Catatonit),
        ];

        for (known, persona) in &NAMES {
            if known.as_bytes() == name {
                return *persona;
            }
        }
        Self::Sentinit
    }

    /// Whether it stands in for no other init.
    pub fn is_native(self) -> bool {
        matches!(self, Self::Sentinit | Self::Agent)
    }

    /// The text of `--version`.
    pub(crate) fn version(self) -> &'static str {
        macro_rules! version_after {
            ($prefix:literal) => {
                concat!($prefix, "sentinit ", env!("CARGO_PKG_VERSION"), "\n")
            };
        }

        match self {
            // `docker info` wants this prefix, and takes what precedes " - " as the version.
            // catatonit borrows it for that reason.
            Self::Tini | Self::Catatonit => version_after!("tini version 0.19.0 - "),
            Self::DumbInit => version_after!("dumb-init v1.2.5 - "),
            Self::Sentinit | Self::Agent => version_after!(""),
        }
    }

    /// The exit status when the options cannot be used.
    pub(crate) fn usage_status(self) -> u8 {
        match self {
            Self::Sentinit => OWN_FAILURE,
            Self::Agent => 2,
            Self::Tini | Self::DumbInit | Self::Catatonit => 1,
        }
    }

    /// The exit status when the command cannot be run.
    pub(crate) fn exec_failure_status(self, error: Errno) -> u8 {
        match self {
            Self::Sentinit | Self::Agent => match error {
                Errno::ENOENT | Errno::ENOTDIR => NOT_FOUND,
                _ => NOT_EXECUTABLE,
            },
            Self::Tini => match error {
                Errno::ENOENT => NOT_FOUND,
                Errno::EACCES => NOT_EXECUTABLE,
                _ => 1,
            },
            Self::DumbInit => 2,
            Self::Catatonit => 1,
        }
    }

    /// Whether it knows of socket activation, and so addresses the manager's sockets to the command
    /// and closes its own copies.
    pub(crate) fn passes_sockets_on(self) -> bool {
        !matches!(self, Self::Tini | Self::DumbInit)
    }

    /// In the command's process: sets the signal state that it starts with.
    pub(crate) fn restore_signals(self, inherited_mask: SignalSet) {
        if self == Self::DumbInit {
            // dumb-init has a handler for each of these, so none stays ignored across its exec.
            for signal in (1..32).filter_map(Signal::new) {
                signal.reset();
            }
        }

        let mask = match self {
            Self::Tini => inherited_mask,
            Self::Catatonit => inherited_mask.union(SignalSet::JOB_CONTROL),
            _ => SignalSet::NONE,
        };
        mask.block_exactly();
    }

    /// Signals that keep their default action in the init, so are never forwarded.
    pub(crate) fn unhandled_signals(self) -> SignalSet {
        match self {
            Self::Tini | Self::Catatonit => FAULTS,
            _ => SignalSet::NONE,
        }
    }

    /// Signals that are received and thrown away.
    pub(crate) fn ignored_signals(self) -> SignalSet {
        match self {
            Self::Tini => const { SignalSet::of(&[Signal::TTIN, Signal::TTOU]) },
            Self::Catatonit => SignalSet::JOB_CONTROL,
            _ => SignalSet::NONE,
        }
    }
}
