//! What the agent records about itself.

pub(crate) mod health;
pub mod logger;
