//! From the kernel's probes to events.

pub mod cgroup;
mod pods;
pub(crate) mod probes;
mod translate;
