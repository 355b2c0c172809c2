//! Whose defaults apply, by the name the binary was called under.

use crate::sys::{Errno, Signal, SignalSet};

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
        NAMES
            .iter()
            .find(|(known, _)| known.as_bytes() == name)
            .map_or(Self::Sentinit, |n| n.1)
    }

    /// Whether it stands in for no other init.
    pub fn is_native(self) -> bool {
        matches!(self, Self::Sentinit | Self::Agent)
    }

    pub(crate) fn version(self) -> &'static str {
        match self {
            // `docker info` wants this prefix, and takes what precedes " - " as the version.
            // catatonit borrows it for that reason.
            Self::Tini | Self::Catatonit => {
                concat!(
                    "tini version 0.19.0 - sentinit ",
                    env!("CARGO_PKG_VERSION"),
                    "\n"
                )
            }
            Self::DumbInit => {
                concat!(
                    "dumb-init v1.2.5 - sentinit ",
                    env!("CARGO_PKG_VERSION"),
                    "\n"
                )
            }
            _ => concat!("sentinit ", env!("CARGO_PKG_VERSION"), "\n"),
        }
    }

    pub(crate) fn usage_status(self) -> u8 {
        match self {
            Self::Sentinit => crate::OWN_FAILURE,
            Self::Agent => 2,
            _ => 1,
        }
    }

    pub(crate) fn exec_failure_status(self, error: Errno) -> u8 {
        match (self, error) {
            (Self::DumbInit, _) => 2,
            (Self::Catatonit, _) => 1,
            (_, Errno::ENOENT) | (Self::Sentinit | Self::Agent, Errno::ENOTDIR) => 127,
            (Self::Tini, error) if error != Errno::EACCES => 1,
            _ => 126,
        }
    }

    /// In the command's process: sets the signal state that it starts with.
    pub(crate) fn restore_signals(self, inherited_mask: SignalSet) {
        if self == Self::DumbInit {
            // It has a handler for each of these, so none stays ignored across its exec.
            (1..32).filter_map(Signal::new).for_each(Signal::reset);
        }
        let mask = match self {
            Self::Tini => inherited_mask,
            Self::Catatonit => inherited_mask.union(crate::process::terminal::JOB_CONTROL),
            _ => SignalSet::NONE,
        };
        mask.block_exactly();
    }

    /// Signals that keep their default action in the init, so are never forwarded.
    pub(crate) fn unhandled_signals(self) -> SignalSet {
        use Signal as S;
        const FAULTS: SignalSet =
            SignalSet::of(&[S::FPE, S::ILL, S::SEGV, S::BUS, S::ABRT, S::TRAP, S::SYS]);
        if matches!(self, Self::Tini | Self::Catatonit) {
            FAULTS
        } else {
            SignalSet::NONE
        }
    }

    /// Signals that are received and thrown away.
    pub(crate) fn ignored_signals(self) -> SignalSet {
        match self {
            Self::Tini => const { SignalSet::of(&[Signal::TTIN, Signal::TTOU]) },
            Self::Catatonit => crate::process::terminal::JOB_CONTROL,
            _ => SignalSet::NONE,
        }
    }
}
