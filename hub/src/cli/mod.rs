//! The subcommands.

pub mod backup;
pub mod events;
pub mod fleet;
pub mod terminal;
pub(crate) mod values;
