//! `sentinit-hub`: enrols agents, stores their events, and answers "who ran that?".

#![forbid(unsafe_code)]

use clap::Parser;
use sentinit_hub::{Command, sessions, terminal};
use std::process::ExitCode;

fn main() -> ExitCode {
    terminal::exit_status(match Command::parse() {
        Command::Sessions(options) => sessions::run(&options),
    })
}
