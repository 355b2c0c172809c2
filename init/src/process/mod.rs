//! What every child of the init needs: running a program, a terminal, and `/proc`.

pub mod exec;
pub mod exec_error;
pub mod procfs;
pub mod program_header;
pub mod terminal;
