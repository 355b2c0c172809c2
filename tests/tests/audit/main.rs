//! The probes and the agent, on a real kernel and under a real runtime.

/// What nearly every test here needs.
macro_rules! needs_probes {
    () => {
        harness::needs!(Probes, Program("runc"), Program("busybox"))
    };
}

mod attribution;
mod crashes;
mod degraded;
mod details;
mod namespaces;
mod node;
mod outputs;
mod supervision;
mod tampering;
