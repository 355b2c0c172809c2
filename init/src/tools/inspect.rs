//! `--inspect`: what the manager provides, and where it was found. Never a credential's value.

use crate::interface::host::{self, Found};
use crate::interface::{credentials, variables};
use crate::sys::{self, Errno, Fd, Startup};
use crate::text::buffer::{self, Buffer};
use crate::text::log::report;
use container_interface::manager::{self, Uuid};
use container_interface::{listen, notify, ttys};
use linux_raw_sys::general::O_DIRECTORY;

/// The variables that are shown as they are, each with its label.
const VARIABLES: [(&str, &str); 3] = [
    ("ttys", ttys::VARIABLE),
    ("notify_socket", notify::SOCKET_VARIABLE),
    ("watchdog_usec", notify::WATCHDOG_VARIABLE),
];

/// Room for a value, and the words that go with it.
const MAX_VALUE: usize = 300;

/// Prints the report, and returns the exit status.
#[inline(never)]
pub fn print(startup: &Startup) -> u8 {
    let mut storage = [0; _];
    print_fact("manager", host::fact(manager::NAME, startup, &mut storage));
    print_uuid(host::fact(manager::UUID, startup, &mut storage));

    for field @ (variable, _) in manager::HOST_FIELDS {
        let label = variable.get("container_".len()..).unwrap_or_default();
        print_fact(label, host::os_field(field, startup, &mut storage));
    }
    for (label, variable) in VARIABLES {
        print_fact(label, host::from_variable(variable, startup));
    }
    print_sockets(startup);

    let directory = credentials::open_directory(startup);
    print_entries("credential", directory, credentials::directory(startup));

    let directory = Fd::open_with(manager::HOST_DIRECTORY, O_DIRECTORY, 0);
    print_entries("host_entry", directory, manager::HOST_DIRECTORY.to_bytes());
    0
}

fn print_uuid(found: Option<Found>) {
    let Some(Found { value, source }) = found else {
        print_fact("uuid", None);
        return;
    };

    let mut storage = [0; MAX_VALUE];
    let mut shown = Buffer::new(&mut storage);
    match Uuid::parse(value) {
        Some(uuid) => shown.extend(uuid.dashed()),
        None => shown.format("% is not a valid uuid", &[&value]),
    }
    print_value("uuid", shown.finish(), source);
}

fn print_sockets(startup: &Startup) {
    let Some(sockets) = variables::activated_sockets(startup) else {
        return;
    };

    for (fd, name) in sockets.iter() {
        let mut storage = [0; MAX_VALUE];
        let value = buffer::text(&mut storage, "fd % %", &[&fd, &name]);
        print_value("socket", value, listen::COUNT_VARIABLE.as_bytes());
    }
}

/// Prints the name of each entry in a directory.
fn print_entries(label: &str, directory: sys::Result<Fd>, path: &[u8]) {
    let mut is_empty = true;
    match directory {
        Ok(directory) => directory.list(&mut |name| {
            report("%: % (in %)", &[&label, &name, &path]);
            is_empty = false;
            true
        }),
        Err(Errno::ENOENT) => {}
        Err(error) => {
            report("%: cannot list %: %", &[&label, &path, &error]);
            return;
        }
    }

    if is_empty {
        print_fact(label, None);
    }
}

fn print_fact(label: &str, found: Option<Found>) {
    match found {
        Some(Found { value, source }) => print_value(label, value, source),
        None => report("%: none", &[&label]),
    }
}

/// `source` is a file's path or a variable's name.
fn print_value(label: &str, value: &[u8], source: &[u8]) {
    let sigil = if source.starts_with(b"/") { "" } else { "$" };
    report("%: % (from %%)", &[&label, &value, &sigil, &source]);
}
