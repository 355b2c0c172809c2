//! Having capabilities for as short a time as possible.

use anyhow::anyhow;
use nix::errno::Errno;
use sentinit::sys::{self, Capabilities};

pub const CAP_KILL: u32 = 5;
pub const CAP_SYS_ADMIN: u32 = 21;
pub const CAP_SYS_RESOURCE: u32 = 24;
pub const CAP_PERFMON: u32 = 38;
pub const CAP_BPF: u32 = 39;

/// Makes this process undumpable, and puts its permitted capabilities into effect.
///
/// An image gives them as permitted alone (`=p`), so that the program can start, and explain, in a
/// container that lacks them.
pub fn raise() {
    // First, because until now only its capabilities have kept the same user from tracing it.
    let _ = sys::become_undumpable();

    // A process that is started from a descriptor would otherwise be named after the descriptor.
    let _ = nix::sys::prctl::set_name(c"sentinit-agent");

    let mut capabilities = Capabilities::get();
    capabilities.effective = capabilities.permitted;
    let _ = capabilities.apply();
}

/// Gives up all capabilities but `keep`, for good. It must come before any thread is started.
pub fn drop_all_except(keep: &[u32]) -> anyhow::Result<()> {
    let mut wanted = 0;
    for capability in keep {
        wanted |= 1 << capability;
    }

    let kept = Capabilities::get().permitted & wanted;
    let reduced = Capabilities {
        effective: kept,
        permitted: kept,
        inheritable: 0,
    };
    reduced.apply().map_err(cannot_drop)?;

    // Without this, root would get them back at its next exec.
    sys::forbid_new_privileges().map_err(cannot_drop)
}

fn cannot_drop(sys::Errno(number): sys::Errno) -> anyhow::Error {
    let error = Errno::from_raw(number as i32);
    anyhow!("cannot drop capabilities: {error}")
}
