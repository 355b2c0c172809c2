//! The probes and the agent, on a real kernel and under a real runtime.

mod attribution;
mod bpf_programs;
mod crashes;
mod degraded;
mod details;
mod namespaces;
mod node;
mod outputs;
mod supervision;
mod tampering;
