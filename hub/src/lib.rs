//! The hub's parts. Each subcommand is a function beside its options.

#![forbid(unsafe_code)]
#![allow(
    missing_docs,
    reason = "a program's insides, public only to its binary and fuzz targets"
)]

mod authority;
mod cli;
pub mod exec_sessions;
mod input;
pub mod kubernetes;
pub mod server;
pub mod store;

use cli::values;
pub use cli::{backup, events, fleet, terminal};
pub use exec_sessions as sessions;
use input::event_file;

/// Enrols sentinit's agents, stores their events, and answers "who ran that?"
#[derive(clap::Parser)]
#[command(name = "sentinit-hub", version)]
pub enum Command {
    /// Run the hub. An empty folder gets a new CA and database
    Serve(server::Options),
    /// Print a token that agents can enrol with
    Token(fleet::TokenOptions),
    /// List the agents, with any that fell silent or have holes in their events
    Agents(fleet::AgentsOptions),
    /// Refuse an agent from its next request on
    Revoke(fleet::RevokeOptions),
    /// Print stored events
    Events(events::Options),
    /// Show exec sessions: who opened each, and what they ran
    Sessions(sessions::Options),
    /// Read Kubernetes audit logs, to give exec sessions their users' names
    ImportAudit(kubernetes::import::Options),
    /// Print the admission webhook's manifest, for `kubectl apply -f -`
    WebhookManifest(kubernetes::manifest::Options),
    /// Copy a running hub to another folder
    Backup(backup::Options),
}

/// The option that nearly every subcommand has.
#[derive(clap::Args)]
struct Data {
    /// The hub's data folder
    #[arg(long = "data", value_name = "DIR")]
    folder: std::path::PathBuf,
}
