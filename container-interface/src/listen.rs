//! Socket activation, as in `sd_listen_fds(3)`.

use crate::text::{decimal, split};

/// The variable that counts the passed fds.
pub const COUNT_VARIABLE: &str = "LISTEN_FDS";
/// The variable that names the process they are meant for.
pub const PID_VARIABLE: &str = "LISTEN_PID";
/// The variable that pins that process by the inode of its pidfd. Optional.
pub const PIDFD_ID_VARIABLE: &str = "LISTEN_PIDFDID";
/// The variable that names them, separated by colons.
pub const NAMES_VARIABLE: &str = "LISTEN_FDNAMES";

/// The number of the first passed fd. The others follow it without a gap.
pub const FIRST_FD: i32 = 3;
/// The longest name, in bytes.
pub const MAX_NAME: usize = 255;

/// The fds that were passed to one process.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Sockets<'a> {
    count: u16,
    names: &'a [u8],
}

impl<'a> Sockets<'a> {
    /// Reads the three variables' values.
    ///
    /// `None` if they are malformed, or meant for another process.
    pub fn parse(own_pid: i32, pid: &[u8], count: &[u8], names: Option<&'a [u8]>) -> Option<Self> {
        if decimal(pid)? != u64::try_from(own_pid).ok()? {
            return None;
        }

        Some(Self {
            count: decimal(count)?.try_into().ok()?,
            names: names.unwrap_or_default(),
        })
    }

    /// How many there are.
    pub fn count(&self) -> i32 {
        self.count.into()
    }

    /// Each fd with its name, which is `unknown` where none was given.
    pub fn iter(&self) -> impl Iterator<Item = (i32, &'a [u8])> + use<'a> {
        let mut names = split(self.names, b':');
        let fds = FIRST_FD..FIRST_FD + self.count();

        fds.map(move |fd| match names.next() {
            None | Some([]) => (fd, b"unknown".as_slice()),
            Some(name) => (fd, name),
        })
    }
}

/// Whether `name` can name an fd: 1 to 255 printable ASCII characters, none of them a colon.
pub fn is_valid_name(name: &[u8]) -> bool {
    let is_legal = |byte: &u8| matches!(byte, b' '..=b'~') && *byte != b':';
    (1..=MAX_NAME).contains(&name.len()) && name.iter().all(is_legal)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sockets_for_another_process_are_not_ours() {
        assert_eq!(Sockets::parse(1, b"7", b"2", None), None);
        assert_eq!(Sockets::parse(1, b"1", b"-2", None), None);
    }

    #[test]
    fn missing_names_are_unknown() {
        let sockets = Sockets::parse(1, b"1", b"2", Some(b"http")).unwrap();
        let found: Vec<_> = sockets.iter().collect();

        assert_eq!(found, [(3, &b"http"[..]), (4, b"unknown")]);
    }
}
