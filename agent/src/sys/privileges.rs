//! Having capabilities for as short a time as possible.

use sentinit::sys::{self, Capabilities};

pub const CAP_KILL: u32 = 5;
pub const CAP_SYS_ADMIN: u32 = 21;
pub const CAP_SYS_RESOURCE: u32 = 24;
pub const CAP_PERFMON: u32 = 38;
pub const CAP_BPF: u32 = 39;

/// Closes this process to others, and puts its permitted capabilities into effect.
///
/// An image gives them as permitted alone (`=p`), so that the program can start, and explain, in a
/// container that lacks them.
pub fn raise() {
    // First, because until now only its capabilities have kept the same user from tracing it.
    let _ = sys::become_undumpable();
    // Started from a descriptor, it would otherwise be named after that.
    let _ = nix::sys::prctl::set_name(c"sentinit-agent");
    let held = Capabilities::get();
    let _ = Capabilities {
        effective: held.permitted,
        ..held
    }
    .apply();
}

/// Gives up all capabilities but `keep`, for good. It must come before any thread is started.
pub fn shed(keep: &[u32]) -> anyhow::Result<()> {
    let kept = Capabilities::get().permitted
        & keep.iter().fold(0, |set, capability| set | 1 << capability);
    let shed = Capabilities {
        effective: kept,
        permitted: kept,
        inheritable: 0,
    }
    .apply();
    // Or root would get them back at its next exec.
    shed.and_then(|()| sys::forbid_new_privileges())
        .map_err(|error| {
            anyhow::anyhow!(
                "cannot drop capabilities: {}",
                nix::Error::from_raw(error.0 as i32)
            )
        })
}
