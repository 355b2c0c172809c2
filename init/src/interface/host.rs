//! What the manager says of itself and the host, and the files that PID 1 derives from that.

use crate::sys::{self, Fd, Startup};
use crate::text::buffer::{self, Buffer};
use container_interface::manager::{self, Fact, Uuid};
use container_interface::{os_release, text};
use core::ffi::CStr;
use linux_raw_sys::general::{O_CREAT, O_NOFOLLOW, O_TRUNC, O_WRONLY};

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
    from_variable(fact.variable, startup).or_else(|| {
        let value = text::lines(sys::read_file(fact.file, storage).ok()?).next()?;
        Some(Found {
            value,
            source: fact.file.to_bytes(),
        })
    })
}

/// The container's uuid, if the manager gave a valid one.
pub fn uuid(startup: &Startup) -> Option<Uuid> {
    Uuid::parse(fact(manager::UUID, startup, &mut [0; _])?.value)
}

/// One of [`manager::HOST_FIELDS`], from its variable or else the host's `os-release`.
pub fn os_field<'a>(
    (variable, key): (&'static str, &str),
    startup: &Startup,
    storage: &'a mut Storage,
) -> Option<Found<'a>> {
    from_variable(variable, startup).or_else(|| {
        let mut file = sys::Mapping::new(64 << 10).ok()?;
        let file = sys::read_file(manager::HOST_OS_RELEASE, file.bytes_mut()).ok()?;
        let mut value = Buffer::new(storage);
        os_release::get(file, key)?.for_each(|byte| value.push(byte));
        let source = manager::HOST_OS_RELEASE.to_bytes();
        (!value.overflowed()).then(|| Found {
            value: value.finish(),
            source,
        })
    })
}

/// Does what programs expect of PID 1 under a manager. Returns whether one named itself.
///
/// Every step may fail, and none is reported: a read-only or unprivileged container is normal.
#[inline(never)]
pub(crate) fn provision(startup: &Startup) -> bool {
    let mut storage = [0; _];
    let Some(name) = fact(manager::NAME, startup, &mut storage) else {
        return false;
    };
    let _ = sys::make_directory(c"/run/systemd", 0o755);
    let _ = write_line(manager::PUBLISHED_NAME, name.value);

    const MACHINE_ID: &CStr = c"/etc/machine-id";
    let mut file = [0; 2048];
    // systemd writes "uninitialized" to mark a first boot that has not finished.
    let unset = |id: &[u8]| text::lines(id).all(|line| line == b"uninitialized");
    if let Some(uuid) = uuid(startup)
        && sys::read_file(MACHINE_ID, &mut file).is_ok_and(unset)
    {
        let _ = write_line(MACHINE_ID, uuid.machine_id());
    }
    if let Some(name) = sys::read_file(c"/etc/hostname", &mut file)
        .ok()
        .and_then(manager::hostname)
    {
        let _ = sys::set_hostname(name);
    }
    for (link, target) in [
        (c"/dev/fd", c"/proc/self/fd"),
        (c"/dev/stdin", c"/proc/self/fd/0"),
        (c"/dev/stdout", c"/proc/self/fd/1"),
        (c"/dev/stderr", c"/proc/self/fd/2"),
    ] {
        let _ = sys::make_symlink(target, link);
    }
    true
}

fn from_variable(name: &'static str, startup: &Startup) -> Option<Found<'static>> {
    startup.setting(name).map(|value| Found {
        value,
        source: name.as_bytes(),
    })
}

fn write_line(path: &CStr, line: &[u8]) -> sys::Result<()> {
    let file = Fd::open_with(path, O_WRONLY | O_CREAT | O_TRUNC | O_NOFOLLOW, 0o644)?;
    file.write_all(buffer::text(&mut [0; 300], "%\n", &[&line]))
}
