//! What PID 1 may do to its container as a whole.

use super::call::syscall;
use super::{Metadata, Result, own_pid};
use linux_raw_sys::general::{LINUX_REBOOT_CMD_RESTART, LINUX_REBOOT_MAGIC1, LINUX_REBOOT_MAGIC2};

/// The inode of the machine's own PID namespace: PROC_PID_INIT_INO, fixed since Linux 3.8.
pub const MACHINE_NAMESPACE: u64 = 0xEFFF_FFFC;

/// Whether the caller is known to be PID 1 of a PID namespace that is not the machine's own.
pub fn is_container_init() -> bool {
    let Ok(namespace) = Metadata::of(c"/proc/self/ns/pid") else {
        return false;
    };
    own_pid() == 1 && namespace.inode() != MACHINE_NAMESPACE
}

/// Ends the container in the way that tells its manager to start it again.
///
/// Returns if that is not permitted, or if this may be the machine's own PID namespace.
pub fn reboot_container() {
    if !is_container_init() {
        return;
    }

    // SAFETY: this command takes no pointer.
    let _ = unsafe {
        syscall!(
            __NR_reboot,
            LINUX_REBOOT_MAGIC1,
            LINUX_REBOOT_MAGIC2,
            LINUX_REBOOT_CMD_RESTART
        )
    };
}

/// Names the UTS namespace.
pub fn set_hostname(name: &[u8]) -> Result<()> {
    // SAFETY: the kernel reads `name.len()` bytes.
    unsafe { syscall!(__NR_sethostname, name.as_ptr(), name.len()) }.map(drop)
}
