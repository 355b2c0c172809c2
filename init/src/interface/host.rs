//! What the manager says of itself and the host, and the files that PID 1 derives from that.

use crate::sys::{self, Fd, Mapping, Startup};
use crate::text::buffer::{self, Buffer};
use container_interface::manager::{self, Fact, Uuid};
use container_interface::os_release;
use container_interface::text::lines;
use core::ffi::CStr;
use linux_raw_sys::general::{O_CREAT, O_NOFOLLOW, O_TRUNC, O_WRONLY};

const MACHINE_ID: &CStr = c"/etc/machine-id";
const HOSTNAME: &CStr = c"/etc/hostname";
const MAX_OS_RELEASE: usize = 64 << 10;

/// The links that programs expect in `/dev`, each with its target.
const DEVICE_LINKS: [(&CStr, &CStr); 4] = [
    (c"/dev/fd", c"/proc/self/fd"),
    (c"/dev/stdin", c"/proc/self/fd/0"),
    (c"/dev/stdout", c"/proc/self/fd/1"),
    (c"/dev/stderr", c"/proc/self/fd/2"),
];

/// Room for a fact's value.
pub type Storage = [u8; 256];

/// A fact, and where it was found.
#[derive(Clone, Copy, Debug)]
pub struct Found<'a> {
    /// The fact.
    pub value: &'a [u8],
    /// The variable or file that held it.
    pub source: &'static [u8],
}

/// The manager's name or the container's uuid, from its variable or else its file.
pub fn fact<'a>(fact: Fact, startup: &Startup, storage: &'a mut Storage) -> Option<Found<'a>> {
    if let Some(found) = from_variable(fact.variable, startup) {
        return Some(found);
    }

    let file = sys::read_file(fact.file, storage).ok()?;
    Some(Found {
        value: lines(file).next()?,
        source: fact.file.to_bytes(),
    })
}

/// The container's uuid, if the manager gave a valid one.
pub fn uuid(startup: &Startup) -> Option<Uuid> {
    let mut storage = [0; _];
    let found = fact(manager::UUID, startup, &mut storage)?;
    Uuid::parse(found.value)
}

/// One of [`manager::HOST_FIELDS`], from its variable or else the host's `os-release`.
pub fn os_field<'a>(
    (variable, key): (&'static str, &str),
    startup: &Startup,
    storage: &'a mut Storage,
) -> Option<Found<'a>> {
    if let Some(found) = from_variable(variable, startup) {
        return Some(found);
    }

    let mut file_storage = Mapping::new(MAX_OS_RELEASE).ok()?;
    let file = sys::read_file(manager::HOST_OS_RELEASE, file_storage.bytes_mut()).ok()?;

    let mut value = Buffer::new(storage);
    value.extend(os_release::get(file, key)?);
    if value.overflowed() {
        return None;
    }

    Some(Found {
        value: value.finish(),
        source: manager::HOST_OS_RELEASE.to_bytes(),
    })
}

pub(crate) fn from_variable(name: &'static str, startup: &Startup) -> Option<Found<'static>> {
    Some(Found {
        value: startup.setting(name)?,
        source: name.as_bytes(),
    })
}

/// Does what programs expect of PID 1 under a manager. Returns whether one named itself.
///
/// Every step may fail, and none is reported: a read-only or unprivileged container is normal.
#[inline(never)]
pub(crate) fn provision(startup: &Startup) -> bool {
    let mut name_storage = [0; _];
    let Some(name) = fact(manager::NAME, startup, &mut name_storage) else {
        return false;
    };

    let _ = sys::make_directory(c"/run/systemd", 0o755);
    let _ = write_line(manager::PUBLISHED_NAME, name.value);

    let mut storage = [0; 2048];
    if let Some(uuid) = uuid(startup)
        && let Ok(file) = sys::read_file(MACHINE_ID, &mut storage)
        && holds_no_machine_id(file)
    {
        let _ = write_line(MACHINE_ID, uuid.machine_id());
    }

    if let Ok(file) = sys::read_file(HOSTNAME, &mut storage)
        && let Some(hostname) = manager::hostname(file)
    {
        let _ = sys::set_hostname(hostname);
    }

    for (link, target) in DEVICE_LINKS {
        let _ = sys::make_symlink(target, link);
    }
    true
}

/// systemd writes "uninitialized" to mark a first boot that has not finished.
fn holds_no_machine_id(file: &[u8]) -> bool {
    lines(file).all(|line| line == b"uninitialized")
}

fn write_line(path: &CStr, line: &[u8]) -> sys::Result<()> {
    let file = Fd::open_with(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0o644)?;
    let mut storage = [0; 300];
    file.write_all(buffer::text(&mut storage, "%\n", &[&line]))
}
