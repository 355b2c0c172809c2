//! `sentinit-hub`: enrols agents, stores their events, and answers "who ran that?".

#![forbid(unsafe_code)]

use clap::Parser;
use sentinit_hub::{Command, cli, logging};
use std::process::ExitCode;

fn main() -> ExitCode {
    let command = Command::parse();
    logging::install();
    cli::exit_status(command.run())
}
