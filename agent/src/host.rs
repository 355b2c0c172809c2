//! Facts about the machine and the container that the agent runs in.

use container_interface::manager;
use nix::sys::utsname::uname;
use nix::time::{ClockId, clock_gettime};
use sentinit::sys::Startup;
use std::collections::BTreeMap;
use std::fs;
use std::os::unix::fs::MetadataExt;
use std::time::Duration;

/// A value from the manager is cut to this many bytes.
const MAX_VALUE: usize = 256;

/// What started the container, such as `podman`.
pub fn manager_name(startup: &Startup) -> Option<String> {
    let mut storage = [0; _];
    let found = sentinit::host::fact(manager::NAME, startup, &mut storage)?;
    Some(bounded_text(found.value))
}

/// The id that the manager gave the container.
pub fn container_uuid(startup: &Startup) -> Option<String> {
    let uuid = sentinit::host::uuid(startup)?;
    Some(uuid.dashed().map(char::from).collect())
}

/// The ids from the host's `os-release`, under lower-case keys.
pub fn os_release(startup: &Startup) -> BTreeMap<String, String> {
    let mut fields = BTreeMap::new();
    for (variable, key) in manager::HOST_FIELDS {
        let mut storage = [0; _];
        if let Some(found) = sentinit::host::os_field((variable, key), startup, &mut storage) {
            fields.insert(key.to_lowercase(), bounded_text(found.value));
        }
    }
    fields
}

/// As `uname -r` prints it.
pub fn kernel_release() -> Option<String> {
    let system = uname().ok()?;
    Some(system.release().to_string_lossy().into())
}

pub fn kernel_is_before(major: u32, minor: u32) -> bool {
    let release = kernel_release().unwrap_or_default();
    let version = release
        .split(['.', '-'])
        .take(2)
        .map_while(|number| number.parse::<u32>().ok());
    version.lt([major, minor])
}

/// The inode of the agent's PID namespace, if `/proc` is there.
pub fn pid_namespace() -> Option<u64> {
    let namespace = fs::metadata("/proc/self/ns/pid").ok()?;
    Some(namespace.ino())
}

/// The time since boot. It counts through a suspend, and nobody can step it.
pub fn uptime() -> Duration {
    clock_gettime(ClockId::CLOCK_BOOTTIME).map_or(Duration::ZERO, Duration::from)
}

fn bounded_text(bytes: &[u8]) -> String {
    let length = bytes.len().min(MAX_VALUE);
    String::from_utf8_lossy(&bytes[..length]).into()
}
