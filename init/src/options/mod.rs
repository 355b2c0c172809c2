//! What the user asked for: flags first, then the environment, then credentials.

mod apply;
mod sources;
mod table;
#[cfg(test)]
mod tests;

pub use sources::{Credentials, Error, split_shebang};
pub use table::{AGENT_SWITCHES, AGENT_VALUES, long_names};

use crate::Persona;
use crate::supervisor::{AgentMode, Policy};
use crate::sys::{Micros, SECOND, Signal, Text};
use crate::tools::healthcheck::Target;

/// The text of `--help`.
pub const HELP: &str = include_str!("help.txt");

/// The most `--secret` options, and the most arguments for the agent.
pub const MAX_LIST: usize = 64;

/// What this run is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Job {
    /// Being an init.
    Supervise,
    /// `--help`
    Help,
    /// `--version`
    Version,
    /// `--license`
    License,
    /// `--inspect`
    Inspect,
    /// `--healthcheck`
    Healthcheck(Target<'static>),
}

/// What becomes of one signal.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Rewrite {
    /// No `--rewrite` names it.
    #[default]
    Unset,
    /// It is dropped.
    Drop,
    /// This is sent in its place.
    To(Signal),
}

/// All options, parsed.
#[derive(Debug)]
pub struct Options {
    /// Whose defaults apply.
    pub persona: Persona,
    /// What to do.
    pub job: Job,
    /// The workload. Empty if there is none.
    pub command: &'static [Text],
    /// What the supervisor decides by.
    pub policy: Policy,
    pub(crate) verbosity: u8,
    pub(crate) pause: bool,
    pub(crate) subreaper: bool,
    pub(crate) parent_death: Option<Signal>,
    pub(crate) warn_on_reap: bool,
    pub(crate) signal_group: bool,
    pub(crate) single_child: bool,
    pub(crate) successes: ByteSet,
    pub(crate) stop_signals: ByteSet,
    pub(crate) rewrites: [Rewrite; Signal::MAX as usize],
    pub(crate) user: Option<&'static [u8]>,
    pub(crate) secrets: List<&'static [u8]>,
    pub(crate) getty: Option<&'static [u8]>,
    pub(crate) healthcheck_timeout: Micros,
    /// The agent's own options, as they were typed.
    pub(crate) agent_arguments: List<Text>,
    /// The last `--enroll-token`. It is blank once the agent's set-up has wiped it.
    pub(crate) token: Option<&'static [u8]>,
    /// Where each `--enroll-token` value lies in the arguments.
    pub(crate) token_places: List<*const [u8], 4>,
}

impl Options {
    /// The options when none is given.
    #[inline(never)]
    pub fn defaults(persona: Persona) -> Self {
        let mut stop_signals = ByteSet::default();
        stop_signals.insert(Signal::TERM.number());
        stop_signals.insert(Signal::INT.number());
        Self {
            persona,
            job: Job::Supervise,
            command: &[],
            policy: Policy {
                drain_timeout: if persona.is_native() {
                    Policy::DEFAULT.drain_timeout
                } else {
                    0
                },
                agent: if persona == Persona::Agent {
                    AgentMode::On
                } else {
                    AgentMode::Off
                },
                ..Policy::DEFAULT
            },
            verbosity: 1,
            pause: false,
            subreaper: !matches!(persona, Persona::Tini | Persona::DumbInit),
            parent_death: None,
            warn_on_reap: false,
            signal_group: persona == Persona::DumbInit,
            single_child: false,
            successes: ByteSet::default(),
            stop_signals,
            rewrites: [Rewrite::Unset; _],
            user: None,
            secrets: List::new(),
            getty: None,
            healthcheck_timeout: 3 * SECOND,
            agent_arguments: List::new(),
            token: None,
            token_places: List::new(),
        }
    }

    pub(crate) fn rewrite(&self, signal: Signal) -> Rewrite {
        self.rewrites
            .get(usize::from(signal.number()) - 1)
            .copied()
            .unwrap_or_default()
    }

    /// Whether the command gets a session of its own, as dumb-init gives it.
    pub(crate) fn own_session(&self) -> bool {
        self.persona == Persona::DumbInit && !self.single_child
    }
}

/// A set of exit statuses or signal numbers.
#[derive(Clone, Copy, Debug, Default)]
pub struct ByteSet([u64; 4]);

impl ByteSet {
    pub(crate) fn insert(&mut self, byte: u8) {
        self.0[usize::from(byte / 64)] |= 1 << (byte % 64);
    }

    pub(crate) fn contains(&self, byte: u8) -> bool {
        self.0[usize::from(byte / 64)] >> (byte % 64) & 1 == 1
    }
}

/// A list with a fixed limit.
#[derive(Debug)]
pub(crate) struct List<T, const LIMIT: usize = MAX_LIST>([Option<T>; LIMIT]);

impl<T: Copy, const LIMIT: usize> List<T, LIMIT> {
    fn new() -> Self {
        Self([None; LIMIT])
    }

    /// `None` if the list is full.
    fn push(&mut self, item: T) -> Option<()> {
        self.0
            .iter_mut()
            .find(|slot| slot.is_none())
            .map(|slot| *slot = Some(item))
    }

    pub fn iter(&self) -> impl Iterator<Item = T> {
        self.0.iter().map_while(|slot| *slot)
    }

    pub fn is_empty(&self) -> bool {
        self.iter().next().is_none()
    }
}
