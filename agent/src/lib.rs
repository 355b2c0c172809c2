//! The agent's parts. The binary's `main` puts them together.
//!
//! ```text
//! probes -> ring -> audit -> journal -+-> spool -> output      (a thread each)
//!                                     +-> spool -> delivery -> hub, collector
//! ```
//!
//! The ring and the spools belong to the init, and each step is recorded in the spool that it
//! wrote to, so the agent can be killed between any two instructions.

#![deny(unsafe_code)]
#![allow(
    missing_docs,
    reason = "a program's insides, public only to its binary and fuzz targets"
)]

mod audit;
pub mod cgroup;
mod delivery;
mod destinations;
pub mod doctor;
pub mod enrolment;
mod files;
mod health;
pub mod heartbeat;
mod init;
mod journal;
pub mod logger;
mod mailbox;
mod options;
mod output;
mod pods;
mod privileges;
pub mod run;
mod spool;
pub mod status;
mod surroundings;
#[allow(unsafe_code)]
pub mod sys;
mod translate;

pub use init::{Init, become_init};
pub use options::Command;

/// The exit status for a failure.
pub const FAILURE: u8 = 1;
/// The exit status for options that cannot be used.
pub const USAGE: u8 = 2;
