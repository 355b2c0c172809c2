//! `sentinit-hub`: enrols agents, stores their events, and answers "who ran that?".

#![forbid(unsafe_code)]

use clap::Parser;
use sentinit_hub::{Command, backup, events, fleet, kubernetes, server, sessions, terminal};
use std::process::ExitCode;

fn main() -> ExitCode {
    terminal::exit_status(match Command::parse() {
        Command::Serve(options) => server::run(&options),
        Command::Token(options) => fleet::token(&options),
        Command::Agents(options) => fleet::agents(&options),
        Command::Revoke(options) => fleet::revoke(&options),
        Command::Events(options) => events::run(&options),
        Command::Sessions(options) => sessions::run(&options),
        Command::ImportAudit(options) => kubernetes::import::run(&options),
        Command::WebhookManifest(options) => kubernetes::manifest::run(&options),
        Command::Backup(options) => backup::run(&options),
    })
}
