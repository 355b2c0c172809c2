//! The way from an event to the spool of each destination.

pub mod channel;
pub mod journal;
pub mod spool;
