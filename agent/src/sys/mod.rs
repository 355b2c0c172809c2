//! The agent's dealings with the kernel and libc. All of the library's `unsafe` is here.

#[cfg(test)]
#[allow(unsafe_code)]
pub(crate) mod counting_allocator;
pub(crate) mod files;
#[allow(unsafe_code)]
pub(crate) mod heap;
#[allow(unsafe_code)]
pub(crate) mod pidfd;
pub(crate) mod privileges;
#[allow(unsafe_code)]
pub(crate) mod queue;
#[allow(unsafe_code)]
pub(crate) mod seccomp;
#[allow(unsafe_code)]
pub(crate) mod signal_mask;
#[allow(unsafe_code)]
pub(crate) mod socket;
#[allow(unsafe_code)]
mod startup;
#[allow(unsafe_code)]
mod token;

pub use startup::{PassedFd, startup, take_passed_fds, use_built_in_resolver};
pub use token::{TokenText, take_token};
