//! systemd's container interface, upward to the manager and downward to the workload.

mod credentials;
mod downward;
mod fd_store;
mod host;
mod logins;
mod nspawn;
mod senders;
mod shutdown;
mod sockets;
mod upward;

use crate::fixture::*;
use harness::*;
use std::os::unix::net::UnixDatagram;
use std::process::Command;

const PYTHON: &str = "/usr/bin/python3";

/// The manager's end of `$NOTIFY_SOCKET`.
struct Manager {
    socket: UnixDatagram,
    address: String,
    _folder: Folder,
}

impl Manager {
    fn listen() -> Self {
        let folder = Folder::new();
        let address = folder.path("notify");
        Self::on(UnixDatagram::bind(&address).unwrap(), address, folder)
    }

    fn on(socket: UnixDatagram, address: String, folder: Folder) -> Self {
        socket.set_nonblocking(true).unwrap();
        Self {
            socket,
            address,
            _folder: folder,
        }
    }

    fn start(&self, command: &mut Command) -> Running {
        Running::start(command.env("NOTIFY_SOCKET", &self.address))
    }

    /// The next message, if one has come.
    fn pending(&self) -> Option<String> {
        let mut bytes = [0; 8192];
        let length = self.socket.recv(&mut bytes).ok()?;
        Some(String::from_utf8_lossy(&bytes[..length]).into_owned())
    }

    /// Waits for a message with this line, and returns those before it.
    #[track_caller]
    fn expect(&self, line: &str) -> Vec<String> {
        let mut earlier = Vec::new();
        wait_until(line, || {
            std::iter::from_fn(|| self.pending()).any(|message| {
                let found = message.lines().any(|found| found == line);
                earlier.extend((!found).then_some(message));
                found
            })
        });
        earlier
    }
}

/// The init with these flags, over a Python workload that can send any notification.
///
/// `send` returns once the init has dealt with the message.
fn scripted(flags: &[&str], script: &str) -> Command {
    const PRELUDE: &str = "
import array, os, signal, socket, sys, time
sys.stdout.reconfigure(line_buffering=True)
link = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
link.connect('\\0' + os.environ['NOTIFY_SOCKET'][1:])
def post(message, *fds):
    rights = [(socket.SOL_SOCKET, socket.SCM_RIGHTS, array.array('i', fds))] if fds else []
    link.sendmsg([message.encode()], rights)
def send(message, *fds):
    post(message, *fds)
    reader, writer = os.pipe()
    post('BARRIER=1', writer)
    os.close(writer)
    os.read(reader, 1)
    os.close(reader)
";
    let mut command = init(flags);
    command.args([PYTHON, "-Sc", &format!("{PRELUDE}{script}")]);
    command
}
