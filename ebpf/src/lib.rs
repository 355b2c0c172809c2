//! The probes that see each fork, exec, exit and namespace change, and their loader.
//!
//! [`attach`] returns plain file descriptors. Whoever holds them keeps the probes running and their
//! records waiting, and a [`Reader`] made from them needs no privilege. That is what lets the init
//! keep them while an agent is replaced.
//!
//! The probes are in `probes/`, one `.c` file for each family, and `src/loader/families.rs` has a
//! row for each.

#![deny(unsafe_code)]

mod btf;
mod layout;
mod loader;
mod object;
mod reader;
mod record;
mod record_kind;
#[allow(unsafe_code)]
mod sys;

pub use btf::BTF_PATH;
pub use layout::{MAX_ARGUMENTS, MAX_NAME, MAX_NAMES, NAMESPACE_KINDS, Process};
pub use loader::{Attached, Error, NamespaceHook, SUPPORTS_THIS_CPU, Settings, attach};
pub use reader::{Losses, Reader};
pub use record::{Cause, Exec, Origin, Record, RequestId, What};
