//! The probes that see each fork, exec, exit and namespace change, and their loader.
//!
//! [`attach`] returns plain file descriptors. Whoever holds them keeps the probes running and their
//! records waiting, and a [`Reader`] made from them needs no privilege. That is what lets the init
//! keep them while an agent is replaced.

#![deny(unsafe_code)]

mod btf;
mod layout;
mod loader;
mod reader;
mod record;
#[allow(unsafe_code)]
mod sys;

pub use layout::{MAX_ARGUMENTS, MAX_NAME, MAX_NAMES, Process};
pub use loader::{Attached, BTF_PATH, Error, NamespaceHook, SUPPORTS_THIS_CPU, Settings, attach};
pub use reader::{Losses, Reader};
pub use record::{Cause, Exec, NAMESPACE_KINDS, Origin, Record, RequestId, What};
