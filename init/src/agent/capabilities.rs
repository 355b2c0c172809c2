//! The capabilities that the probes need: the agent gets them, and no other child does.

use crate::sys::{self, Capabilities};
use linux_raw_sys::general::{CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN};

/// In the agent's process: carries the capabilities across the exec.
///
/// An init that has them from its file, or as a plain user, would otherwise lose them there.
pub fn pass_on() {
    let mut held = Capabilities::get();

    // CAP_SYS_ADMIN stands in for the other two under managers that do not know them.
    for capability in [CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN] {
        held.inheritable |= held.permitted & (1 << capability);
        if held.apply().is_ok() {
            let _ = sys::raise_ambient(capability);
        }
    }
}

/// In any other child: drops the capabilities, so that no exec brings them back.
pub fn give_up() -> sys::Result<()> {
    let mut held = Capabilities::get();

    for capability in [CAP_BPF, CAP_PERFMON] {
        // While it is in the bounding set, root regains it at exec and anyone does from a file that
        // carries it. Without CAP_SETPCAP, only no_new_privs stops that.
        if sys::in_bounding_set(capability) && sys::drop_from_bounding_set(capability).is_err() {
            sys::forbid_new_privileges()?;
        }
        held.remove(capability);
    }
    held.apply()
}
