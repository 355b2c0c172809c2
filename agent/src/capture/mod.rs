//! From the kernel's probes to events.

mod attachment;
pub mod cgroup;
mod pods;
pub(crate) mod prerequisites;
mod probes;
mod translate;

pub(crate) use probes::Probes;
