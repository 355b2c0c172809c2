//! The kinds of event. Each is one row of the table below.

use serde::{Deserialize, Serialize};

/// How much attention an event deserves.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Severity {
    Info,
    Warn,
}

/// Declares [`Kind`], and all that must be known of each kind, from rows of its variant, its name
/// and its severity.
macro_rules! kinds {
    ($($(#[$doc:meta])* $variant:ident($name:literal, $severity:ident),)*) => {
        /// What an event tells of.
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        pub enum Kind {
            $(
                $(#[$doc])*
                #[serde(rename = $name)]
                $variant,
            )*
            /// A kind from a later release.
            #[default]
            #[serde(other, rename = "other")]
            Other,
        }

        impl Kind {
            /// Those of this release, in order: `kind as usize` is an index into it.
            pub const ALL: [Self; [$($name),*].len()] = [$(Self::$variant),*];

            /// As it is written in an event.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                    Self::Other => "other",
                }
            }

            pub(super) fn severity(self) -> Severity {
                match self {
                    $(Self::$variant => Severity::$severity,)*
                    Self::Other => Severity::Info,
                }
            }
        }
    };
}

kinds! {
    /// A process came in from outside and ran its first command.
    SessionStart("session_start", Info),
    /// The last process of an exec session ended.
    SessionEnd("session_end", Info),
    /// A command was run.
    Exec("exec", Info),
    /// A process that ran a command ended.
    Exit("exit", Info),
    /// A process changed namespaces.
    Namespace("namespace", Info),
    /// Something could not be recorded or attributed.
    Lost("lost", Warn),
    /// The agent's own state changed.
    Agent("agent", Info),
    /// A process's heartbeats stopped.
    Stall("stall", Warn),
    /// Something was done about a stall, or refused.
    Recovery("recovery", Info),
}

#[cfg(test)]
mod tests {
    use super::Kind;
    use serde_json::{from_value, json};

    #[test]
    fn each_kind_is_written_and_read_by_its_name() {
        for kind in Kind::ALL.into_iter().chain([Kind::Other]) {
            assert_eq!(json!(kind), kind.name());
            assert_eq!(from_value::<Kind>(json!(kind.name())).unwrap(), kind);
        }
    }

    #[test]
    fn a_kind_from_a_later_release_is_read_as_other() {
        assert_eq!(from_value::<Kind>(json!("novel")).unwrap(), Kind::Other);
    }
}
