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
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::process::Command;

const PYTHON: &str = "/usr/bin/python3";

/// Defines `post`, which sends a notification, and `send`, which also waits until the init has
/// dealt with it.
const PYTHON_PRELUDE: &str = r"
import array, os, signal, socket, sys, time

sys.stdout.reconfigure(line_buffering=True)
link = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
link.connect('\0' + os.environ['NOTIFY_SOCKET'][1:])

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

/// The init with these flags, over a Python workload that can use [`PYTHON_PRELUDE`].
fn init_with_python(flags: &[&str], script: &str) -> Command {
    let mut command = init(flags);
    command.args([PYTHON, "-Sc", &format!("{PYTHON_PRELUDE}{script}")]);
    command
}

/// The manager's end of `$NOTIFY_SOCKET`.
struct Manager {
    socket: UnixDatagram,
    address: String,
    _folder: Folder,
}

impl Manager {
    /// Listens at a path.
    fn listen() -> Self {
        let folder = Folder::new();
        let address = folder.path("notify");
        let socket = UnixDatagram::bind(&address).unwrap();
        Self::new(socket, address, folder)
    }

    /// Listens at an abstract address. The folder only makes that unique.
    fn listen_abstract() -> Self {
        let folder = Folder::new();
        let name = folder.path("");
        let address = SocketAddr::from_abstract_name(&name).unwrap();
        let socket = UnixDatagram::bind_addr(&address).unwrap();
        Self::new(socket, format!("@{name}"), folder)
    }

    fn new(socket: UnixDatagram, address: String, folder: Folder) -> Self {
        socket.set_nonblocking(true).unwrap();
        Self {
            socket,
            address,
            _folder: folder,
        }
    }

    /// Starts a command that notifies this manager.
    fn start(&self, command: &mut Command) -> Running {
        Running::start(command.env("NOTIFY_SOCKET", &self.address))
    }

    /// Waits for a message with this line, and returns the messages before it.
    #[track_caller]
    fn expect(&self, line: &str) -> Vec<String> {
        let mut earlier = Vec::new();
        wait_until(line, || {
            while let Some(message) = self.next_message() {
                if message.lines().any(|found| found == line) {
                    return true;
                }
                earlier.push(message);
            }
            false
        });
        earlier
    }

    /// The next message, if one has come.
    fn next_message(&self) -> Option<String> {
        let mut bytes = [0; 8192];
        let length = self.socket.recv(&mut bytes).ok()?;
        Some(String::from_utf8_lossy(&bytes[..length]).into_owned())
    }
}
