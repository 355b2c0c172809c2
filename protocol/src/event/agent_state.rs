//! The states of an agent, spelled once for the agent and the hub.

/// Declares [`AgentState`] from rows of a variant and its name.
macro_rules! agent_states {
    ($($(#[$doc:meta])* $variant:ident($name:literal),)*) => {
        /// What an `agent` event says of its agent.
        #[derive(Clone, Copy, Debug, PartialEq, Eq)]
        pub enum AgentState {
            $($(#[$doc])* $variant,)*
        }

        impl AgentState {
            /// As it is written in [`Event::state`](super::Event::state).
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$variant => $name,)*
                }
            }

            /// The state of this name. `None` if it is one from a later release.
            pub fn from_name(name: &str) -> Option<Self> {
                match name {
                    $($name => Some(Self::$variant),)*
                    _ => None,
                }
            }
        }
    };
}

agent_states! {
    /// It began to run.
    Started("started"),
    /// It replaced an agent that had ended.
    Restarted("restarted"),
    /// It runs, but does not audit.
    Degraded("degraded"),
    /// It is ending in good order.
    Stopped("stopped"),
}
