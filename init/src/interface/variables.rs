//! The interface's environment variables: those the init is given, and those it gives a child.

use crate::sys::{self, Startup, TextList};
use crate::text::buffer;
use container_interface::listen::{self, Sockets};
use container_interface::notify;

/// The kernel's limit for one `NAME=value`, with its NUL.
pub const MAX_VARIABLE: usize = 128 << 10;

const NOTIFY_VARIABLES: [&str; 4] = [
    notify::SOCKET_VARIABLE,
    notify::WATCHDOG_VARIABLE,
    notify::WATCHDOG_PID_VARIABLE,
    notify::FD_STORE_VARIABLE,
];

const LISTEN_VARIABLES: [&str; 3] = [
    listen::COUNT_VARIABLE,
    listen::PID_VARIABLE,
    listen::NAMES_VARIABLE,
];

/// The sockets that the manager passed to the init.
pub fn activated_sockets(startup: &Startup) -> Option<Sockets<'static>> {
    let pid = startup.setting(listen::PID_VARIABLE)?;
    let count = startup.setting(listen::COUNT_VARIABLE)?;
    let names = startup.variable(listen::NAMES_VARIABLE);
    Sockets::parse(sys::own_pid(), pid, count, names)
}

/// In a child: says that the passed descriptors are meant for this process.
pub fn address_sockets_to_self(environment: &mut TextList) -> sys::Result<()> {
    environment.unset(listen::PIDFD_ID_VARIABLE.as_bytes());
    set_number(environment, listen::PID_VARIABLE, sys::own_pid() as u64)
}

/// Removes the manager's notification socket, and all that goes with it.
pub fn remove_notify_variables(environment: &mut TextList) {
    unset_all(environment, &NOTIFY_VARIABLES);
}

/// Removes what the manager meant for the workload alone.
pub fn remove_manager_variables(environment: &mut TextList) {
    unset_all(environment, &NOTIFY_VARIABLES);
    unset_all(environment, &LISTEN_VARIABLES);
}

pub fn unset_all(environment: &mut TextList, names: &[&str]) {
    for name in names {
        environment.unset(name.as_bytes());
    }
}

pub fn set_number(environment: &mut TextList, name: &str, number: u64) -> sys::Result<()> {
    let mut storage = [0; 20];
    let digits = buffer::text(&mut storage, "%", &[&number]);
    environment.set(name.as_bytes(), digits)
}
