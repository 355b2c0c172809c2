//! Socket activation.

use super::*;
use std::io::Read;
use std::os::unix::net::UnixStream;

#[test]
fn listen_pid_names_the_command_only_if_it_named_the_init() {
    needs!(Sandbox);
    for (given, expected) in [("1", "2 2\n"), ("77", "2 77\n")] {
        let mut command = init(&["sh", "-c", "echo $$ $LISTEN_PID"]);
        command.envs([("LISTEN_PID", given), ("LISTEN_FDS", "1")]);
        assert_eq!(run(&mut command).success(), expected);
    }
}

#[test]
fn no_connection_is_refused_while_the_workload_restarts() {
    needs!(Sandbox, Program("systemd-socket-activate"), Program(PYTHON));
    let folder = Folder::new();
    let serve_one = "import os, socket
assert os.environ['LISTEN_PID'] == str(os.getpid())
socket.socket(fileno=3).accept()[0].send(os.environ['LISTEN_FDNAMES'].encode())";
    let mut command = sandbox([
        "systemd-socket-activate",
        "--fdname=web",
        "-l",
        &folder.path("s"),
    ]);
    command.args([
        &dist("sentinit"),
        "--restart=always",
        "--restart-delay=10ms",
    ]);
    let running = Running::start(command.args([PYTHON, "-Sc", serve_one]));
    running.wait_for_output("Listening on");
    for _ in 0..4 {
        let (mut stream, mut reply) = (
            UnixStream::connect(folder.path("s")).unwrap(),
            String::new(),
        );
        stream.set_read_timeout(Some(patience())).unwrap();
        stream.read_to_string(&mut reply).unwrap();
        assert_eq!(reply, "web");
    }
}
