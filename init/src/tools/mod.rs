//! The jobs that run once and exit, for images that have no other program.

pub mod env;
pub mod healthcheck;
pub mod inspect;
