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

pub mod capture;
pub mod commands;
mod destinations;
pub mod enrolment;
pub mod heartbeat;
mod host;
pub mod monitoring;
mod options;
mod pipeline;
pub mod status;
mod supervision;
#[allow(unsafe_code)]
pub mod sys;
mod transport;

pub use options::Command;
pub use supervision::{Init, become_init};

/// The exit status for a failure.
pub const FAILURE: u8 = 1;
/// The exit status for options that cannot be used.
pub const USAGE: u8 = 2;
