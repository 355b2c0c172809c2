//! Socket activation.

use super::*;
use std::io;
use std::os::unix::net::UnixStream;

#[test]
fn listen_pid_names_the_command_only_if_it_named_the_init() {
    needs!(Sandbox);
    for (given, expected) in [("1", "2 2\n"), ("77", "2 77\n")] {
        let mut command = init_with_script(&[], "echo $$ $LISTEN_PID");
        command.env("LISTEN_PID", given).env("LISTEN_FDS", "1");

        assert_eq!(run(&mut command).success(), expected);
    }
}

#[test]
fn no_connection_is_refused_while_the_workload_restarts() {
    needs!(Sandbox, Program("systemd-socket-activate"), Program(PYTHON));
    let folder = Folder::new();
    let socket = folder.path("socket");
    let serve_one = "
import os, socket
assert os.environ['LISTEN_PID'] == str(os.getpid())
client, _ = socket.socket(fileno=3).accept()
client.send(os.environ['LISTEN_FDNAMES'].encode())";

    let mut manager = sandbox(["systemd-socket-activate", "--fdname=web", "-l", &socket]);
    manager.arg(dist("sentinit"));
    manager.args(["--restart=always", "--restart-delay=10ms"]);
    let running = Running::start(manager.args([PYTHON, "-Sc", serve_one]));
    running.wait_for_output("Listening on");

    for _ in 0..4 {
        let stream = UnixStream::connect(&socket).unwrap();
        stream.set_read_timeout(Some(patience())).unwrap();
        assert_eq!(io::read_to_string(stream).unwrap(), "web");
    }
}
