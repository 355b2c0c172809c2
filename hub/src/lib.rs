//! The hub's parts. Each subcommand is a module with its `Options` and a `run`.

#![forbid(unsafe_code)]
#![allow(missing_docs, reason = "a program's insides, public only to its binary and fuzz targets")]

mod event_file;
mod input;
pub mod sessions;
pub mod store;
pub mod terminal;
mod values;

/// Enrols sentinit's agents, stores their events, and answers "who ran that?"
#[derive(clap::Parser)]
#[command(name = "sentinit-hub", version)]
pub enum Command {
    /// Show exec sessions: who opened each, and what they ran
    Sessions(sessions::Options),
}
