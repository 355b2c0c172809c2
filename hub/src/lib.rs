//! The hub's parts. Each module uses only those that are listed below it.
//!
//! | Module | Job |
//! |---|---|
//! | `cli` | The subcommands: their options, and their output for a terminal. |
//! | `doctor` | Naming what is wrong with an install. |
//! | `server` | The HTTPS listener, its routes, and the thread that writes to the store. |
//! | `auth` | Who is calling. |
//! | `http` | Reading requests within limits, and refusing them. |
//! | `web` | HTML. |
//! | `exec_sessions` | Who opened each exec session, and what they ran. |
//! | `import` | Reading event files and audit logs into a store. |
//! | `cluster` | Requests to the API server. |
//! | `data_folder`, `webhook_secret` | The hub's folder, and the secret in the webhook's path. |
//! | `kubernetes` | The API server's formats. |
//! | `authority`, `status`, `store` | What the hub keeps. |
//! | `model`, `input`, `text`, `logging` | Plain types, and text coming in and going out. |

#![forbid(unsafe_code)]
#![allow(
    missing_docs,
    reason = "a program's insides, public only to its binary and fuzz targets"
)]

#[macro_use]
pub mod logging;

mod auth;
mod authority;
pub mod cli;
mod cluster;
mod data_folder;
mod doctor;
mod exec_sessions;
mod http;
mod import;
mod input;
pub mod kubernetes;
pub mod model;
mod server;
mod status;
mod store;
mod text;
mod web;
mod webhook_secret;

pub use cli::Command;
