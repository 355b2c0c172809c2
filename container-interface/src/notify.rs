//! The notification protocol of `sd_notify(3)`: datagrams of `KEY=value` lines.

use crate::duration::INFINITY;
use crate::listen;
use crate::text::{decimal, split, split_once};

/// The variable that holds the receiver's [`Address`].
pub const SOCKET_VARIABLE: &str = "NOTIFY_SOCKET";
/// The variable that asks for `WATCHDOG=1` at least this often, in microseconds.
pub const WATCHDOG_VARIABLE: &str = "WATCHDOG_USEC";
/// The variable that names the process the watchdog is for.
pub const WATCHDOG_PID_VARIABLE: &str = "WATCHDOG_PID";
/// The variable that says how many fds the receiver will store.
pub const FD_STORE_VARIABLE: &str = "FDSTORE";

/// The longest message, in bytes.
pub const MAX_MESSAGE: usize = 4096;

/// The room for a name in a `struct sockaddr_un`.
const MAX_ADDRESS: usize = 108;

/// Where notifications go.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Address<'a> {
    /// A socket in the file system.
    Path(&'a [u8]),
    /// A name in the abstract namespace, without its leading `@`.
    Abstract(&'a [u8]),
}

impl<'a> Address<'a> {
    /// Parses the variable's value. `None` for what is no Unix address, such as `vsock:2:1234`.
    pub fn parse(value: &'a [u8]) -> Option<Self> {
        if !(2..=MAX_ADDRESS).contains(&value.len()) {
            return None;
        }

        match value {
            [b'/', ..] => Some(Self::Path(value)),
            [b'@', name @ ..] => Some(Self::Abstract(name)),
            _ => None,
        }
    }
}

/// One line of a message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Assignment<'a> {
    /// `READY=1`: start-up or a reload is complete.
    Ready,
    /// `RELOADING=1`
    Reloading,
    /// `STOPPING=1`
    Stopping,
    /// `STATUS=`: one line of free text.
    Status(&'a [u8]),
    /// `ERRNO=`: the sender has failed, with this error.
    Errno(u64),
    /// `MAINPID=`: another process is now the service.
    MainPid(i32),
    /// `WATCHDOG=1`: still alive.
    WatchdogPing,
    /// `WATCHDOG=trigger`: act as if the watchdog had run out.
    WatchdogTrigger,
    /// `WATCHDOG_USEC=`: a new interval, 0 for none.
    WatchdogInterval(u64),
    /// `EXTEND_TIMEOUT_USEC=`: the running time-out must leave at least this long.
    ExtendTimeout(u64),
    /// `BARRIER=1`: close the one attached fd when all earlier messages are handled.
    Barrier,
    /// `FDSTORE=1`: keep the attached fds.
    FdStore,
    /// `FDSTOREREMOVE=1`: close the stored fds that have this message's name.
    FdStoreRemove,
    /// `FDNAME=`: the name for either of those.
    FdName(&'a [u8]),
    /// `FDPOLL=0`: keep stored fds even after they hang up.
    NoFdPoll,
    /// A private extension, `X_KEY=value`, as key and value.
    Extension(&'a [u8], &'a [u8]),
}

/// The assignments in a datagram. Unknown keys and unusable values are skipped, as systemd does.
///
/// `None` if the whole message is to be dropped: it is empty or too long, it has a NUL before its
/// last byte, or it mixes `BARRIER=1` with other assignments.
pub fn parse(datagram: &[u8]) -> Option<impl Iterator<Item = Assignment<'_>> + Clone> {
    let text = datagram.strip_suffix(b"\0").unwrap_or(datagram);
    if text.is_empty() || datagram.len() > MAX_MESSAGE || text.contains(&0) {
        return None;
    }

    let has_barrier = split(text, b'\n').any(|line| line == b"BARRIER=1");
    if has_barrier && text.trim_ascii() != b"BARRIER=1" {
        return None;
    }

    Some(split(text, b'\n').filter_map(assignment))
}

/// The interval at which process `own_pid` was asked to prove that it lives, in microseconds.
pub fn watchdog_interval(own_pid: i32, interval: &[u8], pid: Option<&[u8]>) -> Option<u64> {
    if let Some(pid) = pid
        && decimal(pid) != u64::try_from(own_pid).ok()
    {
        return None;
    }

    match decimal(interval)? {
        0 | INFINITY => None,
        interval => Some(interval),
    }
}

/// Makes text safe to send as a `STATUS=` value.
///
/// Control characters become spaces. crun and older conmon search a whole datagram for `READY=1`,
/// so the `=` after any `READY` becomes a colon.
pub fn relayable_status(status: &[u8]) -> impl Iterator<Item = u8> {
    status.iter().enumerate().map(|(index, &byte)| {
        let before = status.get(..index).unwrap_or_default();
        if byte == b'=' && before.ends_with(b"READY") {
            b':'
        } else if byte.is_ascii_control() {
            b' '
        } else {
            byte
        }
    })
}

/// Parses one line.
fn assignment(line: &[u8]) -> Option<Assignment<'_>> {
    const FIXED: [(&str, Assignment); 9] = [
        ("READY=1", Assignment::Ready),
        ("RELOADING=1", Assignment::Reloading),
        ("STOPPING=1", Assignment::Stopping),
        ("WATCHDOG=1", Assignment::WatchdogPing),
        ("WATCHDOG=trigger", Assignment::WatchdogTrigger),
        ("BARRIER=1", Assignment::Barrier),
        ("FDSTORE=1", Assignment::FdStore),
        ("FDSTOREREMOVE=1", Assignment::FdStoreRemove),
        ("FDPOLL=0", Assignment::NoFdPoll),
    ];

    // Comparing strings takes far less code than a `match`, which tests them byte by byte.
    for (text, fixed) in &FIXED {
        if line == text.as_bytes() {
            return Some(*fixed);
        }
    }

    let (key, value) = split_once(line, b'=')?;
    let key_is = |name: &str| key == name.as_bytes();
    if key_is("STATUS") {
        Some(Assignment::Status(value))
    } else if key_is("ERRNO") {
        decimal(value).map(Assignment::Errno)
    } else if key_is("MAINPID") {
        decimal(value)?.try_into().ok().map(Assignment::MainPid)
    } else if key_is("WATCHDOG_USEC") {
        decimal(value).map(Assignment::WatchdogInterval)
    } else if key_is("EXTEND_TIMEOUT_USEC") {
        decimal(value).map(Assignment::ExtendTimeout)
    } else if key_is("FDNAME") && listen::is_valid_name(value) {
        Some(Assignment::FdName(value))
    } else if key.starts_with(b"X_") {
        Some(Assignment::Extension(key, value))
    } else {
        None
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    fn all(text: &str) -> Option<Vec<Assignment<'_>>> {
        parse(text.as_bytes()).map(Iterator::collect)
    }

    #[test]
    fn unknown_and_unusable_lines_are_skipped() {
        let message = "READY=0\nNEW=1\nMAINPID=-4\nFDNAME=a:b\nMAINPID=7\n\nWATCHDOG=trigger\0";
        let usable = [Assignment::MainPid(7), Assignment::WatchdogTrigger];

        assert_eq!(all(message).unwrap(), usable);
    }

    #[test]
    fn malformed_messages_are_dropped_whole() {
        let too_long = "READY=1\n".repeat(513);

        for bad in ["", "READY=1\0STATUS=x", "BARRIER=1\nREADY=1", &too_long] {
            assert_eq!(all(bad), None, "{bad:?}");
        }
        assert_eq!(all("BARRIER=1\n").unwrap(), [Assignment::Barrier]);
    }

    #[test]
    fn addresses_are_paths_or_abstract_names() {
        assert_eq!(Address::parse(b"/run/n"), Some(Address::Path(b"/run/n")));
        assert_eq!(Address::parse(b"@n"), Some(Address::Abstract(b"n")));
        assert_eq!(Address::parse(b"vsock:2:1234"), None);
        assert_eq!(Address::parse(&[b'/'; 109]), None);
    }

    #[test]
    fn a_watchdog_for_another_process_is_not_ours() {
        assert_eq!(watchdog_interval(1, b"500", None), Some(500));
        assert_eq!(watchdog_interval(1, b"500", Some(b"1")), Some(500));
        assert_eq!(watchdog_interval(1, b"500", Some(b"2")), None);
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), ..Default::default() })]

        #[test]
        fn a_relayed_status_never_announces_readiness(status in "(READY=1|READY|=|1|\n|x){0,12}") {
            let text: Vec<u8> = relayable_status(status.as_bytes()).collect();
            let text = String::from_utf8(text).unwrap();

            prop_assert!(!text.contains("READY="));
            prop_assert!(!text.contains('\n'));
            prop_assert_eq!(text.len(), status.len());
        }
    }
}
