//! All of the crate's `unsafe`: system calls and shared memory, behind safe functions and types.

pub mod bpf;
mod mapping;
mod process;
mod ring;
mod ring_claim;

pub use mapping::ReadOnlyMapping;
pub use process::{boot_time, lift_locked_memory_limit, thread_id};
pub use ring::Ring;
