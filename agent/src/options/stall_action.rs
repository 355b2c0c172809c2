//! The value of `--on-stall`.

use crate::label::{Label, labels};

/// What is done about a process whose heartbeats have stopped.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum StallAction {
    /// Nothing, but for the event.
    Log,
    /// Send it this signal.
    Signal(u8),
    /// Ask the init to restart the workload.
    Restart,
    /// Run a program. `{pid}` in an argument stands for the process.
    Exec {
        program: String,
        arguments: Vec<String>,
    },
}

labels! {
    /// The word for an action, in the option and in events.
    pub enum ActionKind {
        Log => "log",
        Signal => "signal",
        Restart => "restart",
        Exec => "exec",
    }
}

impl StallAction {
    pub fn parse(text: &str) -> Result<Self, &'static str> {
        Self::from_text(text.trim()).ok_or("expected log, signal:SIG, restart or exec:PROGRAM ARGS")
    }

    pub fn kind(&self) -> ActionKind {
        match self {
            Self::Log => ActionKind::Log,
            Self::Signal(_) => ActionKind::Signal,
            Self::Restart => ActionKind::Restart,
            Self::Exec { .. } => ActionKind::Exec,
        }
    }

    /// The signal that it sends, if that is what it does.
    pub fn signal(&self) -> Option<u8> {
        match self {
            Self::Signal(signal) => Some(*signal),
            Self::Log | Self::Restart | Self::Exec { .. } => None,
        }
    }

    /// Whether it may have to signal another user's process.
    pub fn needs_cap_kill(&self) -> bool {
        match self {
            Self::Signal(_) | Self::Exec { .. } => true,
            Self::Log | Self::Restart => false,
        }
    }

    fn from_text(text: &str) -> Option<Self> {
        let (verb, rest) = text.split_once(':').unwrap_or((text, ""));
        let verb = verb.to_lowercase();
        let kind = ActionKind::ALL.iter().find(|kind| kind.name() == verb)?;

        match kind {
            ActionKind::Log => rest.is_empty().then_some(Self::Log),
            ActionKind::Restart => rest.is_empty().then_some(Self::Restart),
            ActionKind::Signal => {
                let signal = sentinit::signal_name::parse(rest.as_bytes())?;
                Some(Self::Signal(signal.number()))
            }
            ActionKind::Exec => {
                let mut words = rest.split_whitespace().map(String::from);
                let program = words.next()?;
                let arguments = words.collect();
                Some(Self::Exec { program, arguments })
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_action_is_read_in_any_case() {
        let exec = StallAction::Exec {
            program: "/bin/kill".into(),
            arguments: vec!["-9".into(), "{pid}".into()],
        };

        assert_eq!(StallAction::parse(" LOG "), Ok(StallAction::Log));
        assert_eq!(StallAction::parse("restart: "), Ok(StallAction::Restart));
        assert_eq!(
            StallAction::parse("signal:KILL"),
            Ok(StallAction::Signal(9))
        );
        assert_eq!(StallAction::parse("exec: /bin/kill -9  {pid}"), Ok(exec));
    }

    #[test]
    fn a_missing_or_needless_argument_is_refused() {
        for text in ["", "reboot", "log:all", "restart:now", "signal", "exec: "] {
            assert!(StallAction::parse(text).is_err(), "{text}");
        }
    }
}
