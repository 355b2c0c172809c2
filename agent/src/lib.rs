//! The agent's parts. The binary's `main` puts them together.
//!
//! ```text
//! probes -> ring -> capture -+-> journal -+-> spool -> JSON lines     (a thread each)
//!                 heartbeat -+            +-> spool -> hub
//!                                         +-> spool -> collector
//! ```
//!
//! The ring and the spools belong to the init, and each step is recorded in the spool that it
//! wrote to, so the agent can be killed between any two instructions.
//!
//! A module imports only from the rows below its own:
//!
//! | Modules | Job |
//! |---|---|
//! | `commands` | The subcommands, and the main loop. |
//! | `status`, `destinations` | Answering health checks, and emptying the spools. |
//! | `capture`, `heartbeat`, `enrolment` | Making events, and holding a certificate from the hub. |
//! | `options`, `pipeline`, `transport` | The command line, the journal and spools, and HTTP. |
//! | `supervision`, `monitoring` | Talking to the init or systemd; logs, problems and counters. |
//! | `host`, `label`, `sys`, `threads` | Facts about the machine, and building blocks. |

#![deny(unsafe_code)]
#![allow(
    missing_docs,
    reason = "a program's insides, public only to its binary and fuzz targets"
)]

pub mod capture;
pub mod commands;
mod destinations;
mod enrolment;
pub mod heartbeat;
mod host;
mod label;
pub mod monitoring;
mod options;
mod pipeline;
pub mod status;
mod supervision;
pub mod sys;
mod threads;
mod transport;

pub use options::Command;
pub use supervision::{Supervisor, become_init};
