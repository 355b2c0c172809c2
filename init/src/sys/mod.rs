//! The kernel, behind small typed wrappers.
//!
//! The library's `unsafe` is in this module, but for two calls whose duty concerns the whole init:
//! [`Startup::wipe`] and [`close_all_except`].

#![allow(unsafe_code)]

mod call;
mod datagram;
mod errno;
mod fd;
mod file;
mod mapped_vec;
mod memory;
mod namespace;
mod poll;
mod privilege;
mod process;
mod signal;
mod socket;
mod spawn;
mod startup;
mod text;
mod time;
mod tty;

pub use datagram::{Datagram, MAX_PASSED_FDS, Sender};
pub use errno::Errno;
pub use fd::{Fd, STDERR, STDIN, STDOUT, Unowned, close_all_except};
pub use file::*;
pub use memory::Mapping;
pub use namespace::{MACHINE_NAMESPACE, is_container_init, reboot_container, set_hostname};
pub use poll::Poll;
pub use privilege::*;
pub use process::*;
pub use signal::{Signal, SignalFd, SignalSet};
pub use socket::SocketAddress;
pub use spawn::{Fork, exec, exec_file, spawn};
pub use startup::Startup;
pub use text::{Text, TextList};
pub use time::{Micros, NEVER, SECOND, now};

pub(crate) use mapped_vec::MappedVec;
pub(crate) use spawn::{ExecLists, ForkedChild, fork, fork_and_wait, vfork};
pub(crate) use time::time_left;

/// The outcome of a system call.
pub type Result<T> = core::result::Result<T, Errno>;

/// A process id, as this PID namespace numbers it.
pub type Pid = i32;
