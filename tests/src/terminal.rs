//! A pseudo-terminal to run a command on, and to type at.

use crate::waiting::{patience, poll};
use crate::{Running, sandbox};
use nix::fcntl::OFlag;
use nix::pty::{PtyMaster, grantpt, posix_openpt, ptsname_r, unlockpt};
use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::process::Command;

/// The user's side of a terminal.
pub struct Terminal {
    master: PtyMaster,
    /// Held open, so that the terminal does not hang up between two programs.
    slave: File,
    /// Output that [`expect`](Self::expect) has not passed yet.
    unread: String,
}

impl Terminal {
    /// Opens a new one.
    pub fn open() -> Self {
        let flags = OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC | OFlag::O_NONBLOCK;
        let master = posix_openpt(flags).expect("a free pty");
        grantpt(&master).expect("our own pty");
        unlockpt(&master).expect("our own pty");

        let slave = File::options()
            .read(true)
            .write(true)
            .custom_flags(OFlag::O_NOCTTY.bits())
            .open(ptsname_r(&master).expect("a pty has a name"))
            .expect("our own pty");

        Self {
            master,
            slave,
            unread: String::new(),
        }
    }

    /// Its device, such as `/dev/pts/3`.
    pub fn path(&self) -> String {
        ptsname_r(&self.master).expect("a pty has a name")
    }

    /// Runs `words` as PID 1 of a [`sandbox`], leading a session on this terminal as `docker run
    /// -t` has it.
    #[track_caller]
    pub fn start(&self, words: &[&str]) -> Running {
        // A shell that starts the tests in the background leaves these two signals ignored.
        let mut leader = sandbox(["env", "--default-signal=INT,QUIT", "setsid", "--ctty"]);
        Running::start_with(leader.args(words), |command| self.attach(command))
    }

    /// Makes this a command's three standard streams.
    pub fn attach(&self, command: &mut Command) {
        let slave = || self.slave.try_clone().expect("a free descriptor");
        command.stdin(slave()).stdout(slave()).stderr(slave());
    }

    /// Types text.
    pub fn press(&mut self, keys: &str) {
        self.master
            .write_all(keys.as_bytes())
            .expect("the terminal has room");
    }

    /// Waits until `text` appears, and returns what came between the last such wait and it.
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        let found = poll(patience(), || {
            self.read_available();
            self.unread.find(text)
        });
        let Some(start) = found else {
            panic!("{text:?} never came; only {:?}", self.unread)
        };

        let before = self.unread[..start].to_owned();
        self.unread.drain(..start + text.len());
        before
    }

    fn read_available(&mut self) {
        let mut bytes = Vec::new();
        // The read ends in EAGAIN, and keeps what came until then.
        let _ = self.master.read_to_end(&mut bytes);
        self.unread += &String::from_utf8_lossy(&bytes);
    }
}
