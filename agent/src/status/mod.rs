//! The agent's health and metrics: served over HTTP, and fetched by `sentinit-agent status`.

mod address;
mod client;
pub(crate) mod metrics;
mod report;
pub mod request;
mod response;
mod samples;
mod server;

pub(crate) use client::fetch_report;
pub(crate) use report::{Report, Reporter};
pub(crate) use server::Server;
