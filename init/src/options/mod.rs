//! What the user asked for: flags first, then the environment, then credentials.

mod apply;
mod arguments;
mod collections;
mod error;
mod sources;
mod table;
#[cfg(test)]
mod tests;

pub use arguments::split_shebang;
pub use collections::ByteSet;
pub use error::Error;
pub use sources::Credentials;
pub use table::{AGENT_SWITCHES, AGENT_VALUES, long_names};

use crate::persona::Persona;
use crate::supervisor::{AgentMode, Policy};
use crate::sys::{Micros, SECOND, Signal, Text};
use crate::text::log;
use crate::text::url::Url;
use collections::List;

/// The text of `--help`.
pub const HELP: &str = include_str!("help.txt");

/// The most `--secret` options, and the most arguments for the agent.
pub const MAX_LIST: usize = 64;

/// The most that one setting adds to the verbosity, or sets it to.
const MAX_VERBOSITY: u64 = 9;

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
    Healthcheck(Url<'static>),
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
    /// The exit statuses that count as 0.
    pub(crate) successes: ByteSet,
    pub(crate) stop_signals: ByteSet,
    /// One for each signal, in order.
    pub(crate) rewrites: [Rewrite; Signal::MAX as usize],
    pub(crate) user: Option<&'static [u8]>,
    pub(crate) secrets: List<&'static [u8], MAX_LIST>,
    pub(crate) getty: Option<&'static [u8]>,
    pub(crate) healthcheck_timeout: Micros,
    /// The agent's own options, as they were typed.
    pub(crate) agent_arguments: List<Text, MAX_LIST>,
    /// The last `--enroll-token`. Not to be read once the agent's set-up has wiped it.
    pub(crate) token: Option<&'static [u8]>,
    /// Where each `--enroll-token` value lies in the arguments.
    pub(crate) token_places: List<*const [u8], 4>,
}

impl Options {
    /// The options when none is given.
    #[inline(never)]
    pub fn defaults(persona: Persona) -> Self {
        let mut policy = Policy::DEFAULT;
        if !persona.is_native() {
            // The other inits exit as soon as the command does.
            policy.drain_timeout = 0;
        }
        if persona == Persona::Agent {
            policy.agent = AgentMode::On;
        }

        let mut stop_signals = ByteSet::default();
        stop_signals.insert(Signal::TERM.number());
        stop_signals.insert(Signal::INT.number());

        Self {
            persona,
            job: Job::Supervise,
            command: &[],
            policy,
            verbosity: log::WARNING,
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
        let rewrite = self.rewrites.get(signal.index());
        rewrite.copied().unwrap_or_default()
    }

    pub(crate) fn has_agent(&self) -> bool {
        self.policy.agent != AgentMode::Off
    }

    /// Whether the command gets a session of its own, as dumb-init gives it.
    pub(crate) fn own_session(&self) -> bool {
        self.persona == Persona::DumbInit && !self.single_child
    }
}
