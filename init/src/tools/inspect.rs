//! `--inspect`: what the manager provides, and where it was found. Never a credential's value.

use crate::interface::host::{self, Found};
use crate::sys::{self, Fd, Startup};
use crate::text::buffer::{self, Buffer};
use crate::text::log::report;
use container_interface::manager::{self, Uuid};
use container_interface::{listen, notify, ttys};
use linux_raw_sys::general::O_DIRECTORY;

#[inline(never)]
pub fn print(startup: &Startup) -> u8 {
    let mut storage = [0; _];
    line("manager", host::fact(manager::NAME, startup, &mut storage));

    let mut text = [0; 300];
    let uuid = host::fact(manager::UUID, startup, &mut storage).map(|found| {
        let mut value = Buffer::new(&mut text);
        match Uuid::parse(found.value) {
            Some(uuid) => uuid.dashed().for_each(|byte| value.push(byte)),
            None => value.format("% is not a valid uuid", &[&found.value]),
        }
        Found {
            value: value.finish(),
            ..found
        }
    });
    line("uuid", uuid);

    for field in manager::HOST_FIELDS {
        let label = field.0.get("container_".len()..).unwrap_or_default();
        line(label, host::os_field(field, startup, &mut storage));
    }
    let variables = [
        ("ttys", ttys::VARIABLE),
        ("notify_socket", notify::SOCKET_VARIABLE),
        ("watchdog_usec", notify::WATCHDOG_VARIABLE),
    ];
    for (label, name) in variables {
        line(
            label,
            startup.setting(name).map(|value| Found {
                value,
                source: name.as_bytes(),
            }),
        );
    }
    for (fd, name) in crate::workload::activated_sockets(startup)
        .iter()
        .flat_map(listen::Sockets::iter)
    {
        let value = buffer::text(&mut text, "fd % %", &[&fd, &name]);
        line(
            "socket",
            Some(Found {
                value,
                source: listen::COUNT_VARIABLE.as_bytes(),
            }),
        );
    }
    list(
        "credential",
        crate::interface::credentials::open(startup),
        crate::interface::credentials::directory(startup),
    );
    let host = manager::HOST_DIRECTORY;
    list(
        "host_entry",
        Fd::open_with(host, O_DIRECTORY, 0),
        host.to_bytes(),
    );
    0
}

fn line(label: &str, found: Option<Found>) {
    match found {
        Some(Found {
            value,
            source: source @ [b'/', ..],
        }) => report("%: % (from %)", &[&label, &value, &source]),
        Some(Found { value, source }) => report("%: % (from $%)", &[&label, &value, &source]),
        None => report("%: none", &[&label]),
    }
}

fn list(label: &str, directory: sys::Result<Fd>, source: &'static [u8]) {
    let mut empty = true;
    match directory {
        Ok(directory) => directory.list(&mut |name| {
            report("%: % (in %)", &[&label, &name, &source]);
            empty = false;
            true
        }),
        Err(sys::Errno::ENOENT) => {}
        Err(error) => return report("%: cannot list %: %", &[&label, &source, &error]),
    }
    if empty {
        line(label, None);
    }
}
