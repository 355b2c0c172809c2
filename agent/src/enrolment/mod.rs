//! Getting an identity from the hub, keeping it, and renewing it.

mod client;
mod counters;
mod hub_clock;
mod identity;
mod plan;
mod proof;
mod schedule;
mod service_account;
mod state_dir;
mod store;
mod tls_cache;
mod token_source;
mod workload_id;

pub use client::HubClient;
pub use counters::COUNTERS;
pub use plan::plan;
pub use state_dir::{HOST_STATE_DIR, create_state_dir};
pub use token_source::TokenSource;
pub use workload_id::workload_id;
