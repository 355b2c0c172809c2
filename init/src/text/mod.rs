//! Writing and parsing text, without a heap or `core::fmt`.

#[macro_use]
pub mod log;

pub mod account;
pub mod buffer;
pub mod signal_name;
pub mod url;
