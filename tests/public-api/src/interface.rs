//! The released items of `container-interface`.

use container_interface::{credentials, listen, manager, notify, os_release, shutdown, text, ttys};
use std::ffi::CStr;
use std::fmt::Debug;

fn credentials() {
    const _: &str = credentials::DIRECTORY_VARIABLE;
    const _: &CStr = credentials::DEFAULT_DIRECTORY;

    let _: fn(&[u8]) -> bool = credentials::is_valid_name;
}

fn listen() {
    const _: &str = listen::COUNT_VARIABLE;
    const _: &str = listen::PID_VARIABLE;
    const _: &str = listen::PIDFD_ID_VARIABLE;
    const _: &str = listen::NAMES_VARIABLE;
    const _: i32 = listen::FIRST_FD;
    const _: usize = listen::MAX_NAME;

    let _: fn(&[u8]) -> bool = listen::is_valid_name;
}

fn listen_sockets<'a>() {
    implements!(listen::Sockets<'static>: Clone + Copy + Debug + Default + Eq + PartialEq);
    implements!(listen::Sockets<'static>: Send + Sync);

    fn iter<'a>(sockets: &listen::Sockets<'a>) -> impl Iterator<Item = (i32, &'a [u8])> + use<'a> {
        listen::Sockets::iter(sockets)
    }

    let _: fn(i32, &[u8], &[u8], Option<&'a [u8]>) -> Option<listen::Sockets<'a>> =
        listen::Sockets::parse;
    let _: fn(&listen::Sockets<'a>) -> i32 = listen::Sockets::count;
}

fn manager() {
    const _: &CStr = manager::HOST_DIRECTORY;
    const _: manager::Fact = manager::NAME;
    const _: manager::Fact = manager::UUID;
    const _: &CStr = manager::PUBLISHED_NAME;
    const _: &CStr = manager::HOST_OS_RELEASE;
    const _: [(&str, &str); 4] = manager::HOST_FIELDS;

    let _: fn(&[u8]) -> Option<&[u8]> = manager::hostname;
}

fn manager_fact(fact: manager::Fact) {
    implements!(manager::Fact: Clone + Copy + Debug + Send + Sync);

    let _: &'static str = fact.variable;
    let _: &'static CStr = fact.file;
}

fn manager_uuid() {
    implements!(manager::Uuid: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    fn dashed(uuid: &manager::Uuid) -> impl Iterator<Item = u8> {
        manager::Uuid::dashed(uuid)
    }

    let _: fn(&[u8]) -> Option<manager::Uuid> = manager::Uuid::parse;
    let _: fn(&manager::Uuid) -> &[u8; 32] = manager::Uuid::machine_id;
}

fn notify() {
    const _: &str = notify::SOCKET_VARIABLE;
    const _: &str = notify::WATCHDOG_VARIABLE;
    const _: &str = notify::WATCHDOG_PID_VARIABLE;
    const _: &str = notify::FD_STORE_VARIABLE;
    const _: usize = notify::MAX_MESSAGE;

    fn parse(datagram: &[u8]) -> Option<impl Iterator<Item = notify::Assignment<'_>> + Clone> {
        notify::parse(datagram)
    }

    fn relayable_status(status: &[u8]) -> impl Iterator<Item = u8> {
        notify::relayable_status(status)
    }

    let _: fn(i32, &[u8], Option<&[u8]>) -> Option<u64> = notify::watchdog_interval;
}

fn notify_address<'a>() {
    implements!(notify::Address<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: fn(&'a [u8]) -> notify::Address<'a> = notify::Address::Path;
    let _: fn(&'a [u8]) -> notify::Address<'a> = notify::Address::Abstract;

    let _: fn(&'a [u8]) -> Option<notify::Address<'a>> = notify::Address::parse;
}

fn notify_assignment<'a>() {
    implements!(notify::Assignment<'static>: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: notify::Assignment<'a> = notify::Assignment::Ready;
    let _: notify::Assignment<'a> = notify::Assignment::Reloading;
    let _: notify::Assignment<'a> = notify::Assignment::Stopping;
    let _: fn(&'a [u8]) -> notify::Assignment<'a> = notify::Assignment::Status;
    let _: fn(u64) -> notify::Assignment<'a> = notify::Assignment::Errno;
    let _: fn(i32) -> notify::Assignment<'a> = notify::Assignment::MainPid;
    let _: notify::Assignment<'a> = notify::Assignment::WatchdogPing;
    let _: notify::Assignment<'a> = notify::Assignment::WatchdogTrigger;
    let _: fn(u64) -> notify::Assignment<'a> = notify::Assignment::WatchdogInterval;
    let _: fn(u64) -> notify::Assignment<'a> = notify::Assignment::ExtendTimeout;
    let _: notify::Assignment<'a> = notify::Assignment::Barrier;
    let _: notify::Assignment<'a> = notify::Assignment::FdStore;
    let _: notify::Assignment<'a> = notify::Assignment::FdStoreRemove;
    let _: fn(&'a [u8]) -> notify::Assignment<'a> = notify::Assignment::FdName;
    let _: notify::Assignment<'a> = notify::Assignment::NoFdPoll;
    let _: fn(&'a [u8], &'a [u8]) -> notify::Assignment<'a> = notify::Assignment::Extension;
}

fn os_release<'a>() {
    let _: fn(&'a [u8], &str) -> Option<os_release::Value<'a>> = os_release::get;
}

fn os_release_value() {
    implements!(os_release::Value<'static>: Clone + Debug + Iterator<Item = u8> + Send + Sync);
}

fn shutdown() {
    const _: u8 = shutdown::SIGRTMIN;
    const _: u8 = shutdown::REBOOT_STATUS;
}

fn shutdown_request() {
    implements!(shutdown::Request: Clone + Copy + Debug + Eq + PartialEq + Send + Sync);

    let _: shutdown::Request = shutdown::Request::Stop;
    let _: shutdown::Request = shutdown::Request::Reboot;

    let _: fn(u8) -> Option<shutdown::Request> = shutdown::Request::from_signal;
}

fn text() {
    fn words(text: &[u8]) -> impl Iterator<Item = &[u8]> + Clone {
        text::words(text)
    }

    fn lines(file: &[u8]) -> impl Iterator<Item = &[u8]> {
        text::lines(file)
    }

    let _: fn(&[u8]) -> Option<u64> = text::decimal;
    let _: fn(&[u8], u8) -> Option<(&[u8], &[u8])> = text::split_once;
    let _: fn(&[u8], u8) -> text::Split<'_> = text::split;
    let _: fn(&[u8]) -> &[u8] = text::without_bom;
    let _: fn(&[u8]) -> bool = text::is_utf16;
}

fn text_split() {
    implements!(text::Split<'static>: Clone + Debug + Iterator<Item = &'static [u8]> + Send + Sync);
}

fn ttys() {
    const _: &str = ttys::VARIABLE;

    fn parse(value: &[u8]) -> impl Iterator<Item = Result<u32, &[u8]>> {
        ttys::parse(value)
    }
}

#[test]
fn the_names_and_paths_keep_their_values() {
    assert_eq!(credentials::DIRECTORY_VARIABLE, "CREDENTIALS_DIRECTORY");
    assert_eq!(credentials::DEFAULT_DIRECTORY, c"/run/host/credentials");
    assert_eq!(listen::COUNT_VARIABLE, "LISTEN_FDS");
    assert_eq!(listen::PID_VARIABLE, "LISTEN_PID");
    assert_eq!(listen::PIDFD_ID_VARIABLE, "LISTEN_PIDFDID");
    assert_eq!(listen::NAMES_VARIABLE, "LISTEN_FDNAMES");
    assert_eq!(manager::HOST_DIRECTORY, c"/run/host");
    assert_eq!(manager::PUBLISHED_NAME, c"/run/systemd/container");
    assert_eq!(manager::HOST_OS_RELEASE, c"/run/host/os-release");
    assert_eq!(notify::SOCKET_VARIABLE, "NOTIFY_SOCKET");
    assert_eq!(notify::WATCHDOG_VARIABLE, "WATCHDOG_USEC");
    assert_eq!(notify::WATCHDOG_PID_VARIABLE, "WATCHDOG_PID");
    assert_eq!(notify::FD_STORE_VARIABLE, "FDSTORE");
    assert_eq!(ttys::VARIABLE, "container_ttys");
}
