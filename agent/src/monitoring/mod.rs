//! What the agent records about itself: messages, current problems and running totals.
//!
//! Any thread may write to these. `status` serves them.

pub(crate) mod counter;
pub(crate) mod health;
pub mod logger;
