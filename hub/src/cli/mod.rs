//! The subcommands. Each has a module with its options and a `run` function.

mod agents;
mod backup;
mod doctor;
mod events;
mod import_audit;
mod migrate;
mod revoke;
mod rotate_webhook_secret;
mod serve;
mod sessions;
mod shared_options;
mod terminal;
mod token;
mod values;
mod webhook_manifest;

use anyhow::Result;
use std::io;
use std::process::ExitCode;

/// Enrols sentinit's agents, stores their events, and answers "who ran that?"
#[derive(clap::Parser)]
#[command(name = "sentinit-hub", version)]
pub enum Command {
    /// Run the hub. An empty folder gets a new CA and database
    Serve(Box<serve::Options>),
    /// Print a token that agents can enrol with
    Token(token::Options),
    /// List the agents, with any that fell silent or have holes in their events
    Agents(agents::Options),
    /// Refuse an agent from its next request on
    Revoke(revoke::Options),
    /// Print stored events
    Events(events::Options),
    /// Show exec sessions: who opened each, and what they ran
    Sessions(sessions::Options),
    /// Read Kubernetes audit logs, to give exec sessions their users' names
    ImportAudit(import_audit::Options),
    /// Print the admission webhook's manifest, for `kubectl apply -f -`
    WebhookManifest(webhook_manifest::Options),
    /// Give the webhook a new secret path, or its first one
    RotateWebhookSecret(rotate_webhook_secret::Options),
    /// Name what is wrong with an install, such as a node with no agent
    Doctor(doctor::Options),
    /// Copy a running hub to another folder
    Backup(backup::Options),
    /// Bring a stopped hub's database to this release's schema, as `serve` does
    Migrate(migrate::Options),
}

impl Command {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Serve(options) => serve::run(*options),
            Self::Token(options) => token::run(&options),
            Self::Agents(options) => agents::run(&options),
            Self::Revoke(options) => revoke::run(&options),
            Self::Events(options) => events::run(options),
            Self::Sessions(options) => sessions::run(options),
            Self::ImportAudit(options) => import_audit::run(&options),
            Self::WebhookManifest(options) => webhook_manifest::run(options),
            Self::RotateWebhookSecret(options) => rotate_webhook_secret::run(&options),
            Self::Doctor(options) => doctor::run(&options),
            Self::Backup(options) => backup::run(options),
            Self::Migrate(options) => migrate::run(&options),
        }
    }
}

/// Reports a failure. A reader that has seen enough, as `head` does, is no failure.
pub fn exit_status(result: Result<()>) -> ExitCode {
    let Err(error) = result else {
        return ExitCode::SUCCESS;
    };

    let kind = error.downcast_ref().map(io::Error::kind);
    if kind == Some(io::ErrorKind::BrokenPipe) {
        return ExitCode::SUCCESS;
    }

    log::error!("{error:#}");
    ExitCode::FAILURE
}
