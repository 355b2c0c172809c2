//! The subcommands. The doc comments here are the text of `--help`.

use super::hub::HubOptions;
use super::start::Options;
use clap::Parser;

const START_FOOTER: &str =
    "Each option --foo-bar is also $SENTINIT_FOO_BAR and the credential sentinit.foo-bar.";

/// Records each command run in a container, and which exec request started it.
#[derive(Debug, Parser)]
#[command(name = "sentinit-agent", version)]
pub enum Command {
    /// Audit this container or node. As PID 1, or with a command, be its init too
    #[command(
        after_help = START_FOOTER,
        override_usage = "sentinit-agent start [OPTIONS] [-- COMMAND...]",
        args_override_self = true
    )]
    Start(Box<Options>),

    /// Enrol this host now, and store its identity for `start`
    #[command(args_override_self = true)]
    Enroll(Box<HubOptions>),

    /// Show how this container's agent is doing. The exit status serves as a HEALTHCHECK
    Status {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },

    /// Check what auditing needs, and say how to get what is missing
    Doctor {
        /// Print one JSON object
        #[arg(long)]
        json: bool,
    },
}
