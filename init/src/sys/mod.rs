//! The kernel, behind small typed wrappers. All of the library's `unsafe` is in this module.

#![allow(unsafe_code)]

mod call;
mod errno;
mod fd;
mod file;
mod mapped_vec;
mod memory;
mod privilege;
mod process;
mod signal;
mod socket;
mod spawn;
mod startup;

pub use errno::Errno;
pub use fd::{Fd, Poll, STDERR, STDIN, STDOUT, Unowned, close_all_except};
pub use file::*;
pub(crate) use mapped_vec::MappedVec;
pub use memory::Mapping;
pub use privilege::*;
pub use process::*;
pub use signal::{Signal, SignalFd, SignalSet};
pub use socket::{Datagram, MAX_PASSED_FDS, Sender, SocketAddress};
pub(crate) use spawn::{ExecLists, ForkedChild, fork, fork_and_wait, vfork};
pub use spawn::{Fork, exec, exec_file, spawn};
pub use startup::{Startup, Text, TextList};

/// The outcome of a system call.
pub type Result<T> = core::result::Result<T, Errno>;

/// Microseconds on the monotonic clock, or between two of its readings.
pub type Micros = u64;

/// One second.
pub const SECOND: Micros = 1_000_000;

/// A deadline that never comes, or a time-out without limit.
pub const NEVER: Micros = container_interface::duration::INFINITY;
