//! The subcommands. Each `run` returns the exit status.

pub mod doctor;
pub mod enroll;
pub mod start;
pub mod status;
pub mod usage;

const SUCCESS: u8 = 0;
const FAILURE: u8 = 1;

/// The exit status for options that cannot be used. The init does not try such an agent again.
const USAGE: u8 = 2;
