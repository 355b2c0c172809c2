//! The options of `sentinit-agent start`. The doc comments here are the text of `--help`.

use super::heartbeat::HeartbeatOptions;
use super::hub::HubOptions;
use super::switch::Switch;
use super::values::{self, EventsTarget, HookChoice, Scope, WordList};
use clap::builder::BoolishValueParser;
use clap::{ArgAction, Args, value_parser};
use log::LevelFilter;
use sentinit_protocol::REQUEST_ID_NAMES;
use sentinit_protocol::text::listen_address;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

#[derive(Debug, Args)]
pub struct Options {
    /// Where JSON lines go: stderr, stdout, a path or off
    /// [default: stderr, unless they go elsewhere]
    #[arg(long, value_name = "WHERE", value_parser = values::events_target)]
    pub events: Option<EventsTarget>,

    /// Rotate the file at this size; 0 never does
    #[arg(long, value_name = "SIZE", default_value = "100M", value_parser = values::size)]
    pub events_max_size: u64,

    /// How many rotated files to keep
    #[arg(long, value_name = "N", default_value_t = 5)]
    #[arg(value_parser = value_parser!(u32).range(1..=1000))]
    pub events_keep: u32,

    /// Audit this PID namespace, or every container below it
    #[arg(long, default_value = "container", ignore_case = true)]
    pub scope: Scope,

    /// The variables that carry a request id, the preferred one first
    #[arg(long, value_name = "NAME,...", value_parser = values::request_id_names)]
    #[arg(default_value = default_request_id_names())]
    pub request_id_names: WordList,

    /// How setns and unshare are seen
    #[arg(long, value_name = "HOOK", default_value = "auto", ignore_case = true)]
    pub namespace_hook: HookChoice,

    /// Hide secrets in arguments
    #[arg(long, value_name = "on|off", default_value = "on")]
    #[arg(action = ArgAction::Set, value_parser = BoolishValueParser::new())]
    #[arg(hide_possible_values = true)]
    pub redact: bool,

    /// More words that mark an option's or variable's value as secret
    #[arg(
        long,
        value_name = "WORD,...",
        default_value = "",
        hide_default_value = true
    )]
    #[arg(value_parser = values::words)]
    pub redact_words: WordList,

    /// How many processes can be tracked at once [default: 8192; on a node 65536]
    #[arg(long, value_name = "N", value_parser = value_parser!(u32).range(4..=4_194_304))]
    pub max_processes: Option<u32>,

    /// The kernel's buffer of records, a power of two [default: 4M; on a node 16M]
    #[arg(long, value_name = "SIZE", value_parser = values::ring_size)]
    pub ring_size: Option<u32>,

    /// How much may wait for each destination
    #[arg(long, value_name = "SIZE", default_value = "32M", value_parser = values::spool_size)]
    pub spool_size: u64,

    /// How long a stop waits for destinations
    #[arg(long, value_name = "TIME", default_value = "3s", value_parser = values::duration)]
    pub flush_timeout: Duration,

    /// On a node: the kubelet's folder of pod logs, which gives pods their names
    #[arg(long, value_name = "DIR", default_value = "/var/log/pods")]
    pub pod_log_dir: PathBuf,

    /// error, warn, info or debug
    #[arg(long, value_name = "LEVEL", default_value = "warn", value_parser = values::level)]
    pub log_level: LevelFilter,

    /// Also send events to this OTLP/HTTP collector; off ignores $OTEL_EXPORTER_OTLP_ENDPOINT
    #[arg(long, value_name = "URL")]
    pub otlp_endpoint: Option<String>,

    /// Keep no PID file, and write nothing to disk unless told to
    /// [default: on under the init, or with a token]
    #[arg(long, switch = true)]
    pub ephemeral: bool,

    /// Has no effect: the probes' loader is always built in
    #[arg(long, switch = true)]
    pub loader_embedded: bool,

    /// Serve /metrics, /healthz and /readyz here, such as 0.0.0.0:9464
    #[arg(long, value_name = "ADDR", value_parser = listen_address)]
    pub metrics_listen: Option<SocketAddr>,

    #[command(flatten)]
    pub hub: HubOptions,

    #[command(flatten)]
    pub heartbeat: HeartbeatOptions,
}

/// clap takes a default only as a `'static` string.
fn default_request_id_names() -> &'static str {
    REQUEST_ID_NAMES.join(",").leak()
}
