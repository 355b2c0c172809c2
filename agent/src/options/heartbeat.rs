//! The options for heartbeats. The doc comments on them are the text of `--help`.

use super::stall_action::{ActionKind, StallAction};
use super::switch::Switch;
use super::values;
use crate::label::Label;
use anyhow::ensure;
use clap::{Args, value_parser};
use std::path::PathBuf;
use std::time::Duration;

#[derive(Debug, Args)]
#[command(next_help_heading = "Heartbeats")]
pub struct HeartbeatOptions {
    /// Watch heartbeats (Varta's VLP v2) on this Unix datagram socket
    #[arg(long, value_name = "PATH")]
    pub heartbeat_socket: Option<PathBuf>,

    /// Its permissions. It belongs to the workload's user
    #[arg(long, value_name = "OCTAL", default_value = "0600", value_parser = values::mode)]
    pub heartbeat_socket_mode: u32,

    /// How long a process may be silent
    #[arg(long, value_name = "TIME", default_value = "5s", value_parser = values::duration)]
    pub heartbeat_timeout: Duration,

    /// How many processes can be watched at once
    #[arg(long, value_name = "N", default_value_t = 2048)]
    #[arg(value_parser = value_parser!(u32).range(1..=65536))]
    pub heartbeat_max_processes: u32,

    /// log, signal:SIG, restart, or exec:PROGRAM ARGS, where {pid} is the process
    #[arg(long, value_name = "ACTION", default_value = ActionKind::Log.name())]
    #[arg(value_parser = StallAction::parse)]
    pub on_stall: StallAction,

    /// The least time between two recoveries of one process
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = values::duration)]
    pub recovery_debounce: Duration,

    /// How long a recovery program may run
    #[arg(long, value_name = "TIME", default_value = "10s", value_parser = values::duration)]
    pub recovery_timeout: Duration,

    /// Also write each recovery and refusal here, as tab-separated values
    #[arg(long, value_name = "FILE")]
    pub recovery_audit_file: Option<PathBuf>,

    /// Accept beats from other PID namespaces
    #[arg(long, switch = true)]
    pub allow_cross_namespace_agents: bool,

    /// Exit with a failure at the first such beat
    #[arg(long, switch = true)]
    pub strict_namespace_check: bool,
}

impl HeartbeatOptions {
    /// Refuses options that make no sense together.
    pub fn check(&self, under_init: bool) -> anyhow::Result<()> {
        ensure!(
            !(self.allow_cross_namespace_agents && self.strict_namespace_check),
            "--allow-cross-namespace-agents and --strict-namespace-check contradict each other"
        );
        ensure!(
            self.heartbeat_timeout >= Duration::from_millis(10),
            "--heartbeat-timeout must be 10ms or more"
        );
        ensure!(
            self.on_stall == StallAction::Log || self.heartbeat_socket.is_some(),
            "--on-stall needs --heartbeat-socket"
        );
        ensure!(
            self.on_stall != StallAction::Restart || under_init,
            "--on-stall restart needs the agent to run under sentinit --agent"
        );
        Ok(())
    }
}
