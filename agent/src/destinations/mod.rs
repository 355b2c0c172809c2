//! The places that events go to. Each has a spool, and a thread that empties it.

mod collector;
mod delivery;
mod hub;
mod otel_variables;
mod output;
mod set_up;

pub use collector::Collector;
pub use output::reopen_events_file;
pub use set_up::{RemoteDestinations, open_all};
