//! Descriptors that the workload leaves with the init.
//!
//! Each script stores some and fails. Its second run prints what it was given.

use super::*;

const RESTART_ONCE: [&str; 3] = [
    "--ready=notify",
    "--restart=on-failure",
    "--restart-limit=1",
];

#[test]
fn stored_descriptors_come_back_by_name_after_a_restart() {
    needs!(Sandbox, Program(PYTHON));
    let script = r"
def file(text):
    fd = os.memfd_create('state')
    os.write(fd, text)
    return fd

if 'LISTEN_FDS' not in os.environ:
    send('FDSTORE=1\nFDNAME=gone', file(b'0'))
    send('FDSTORE=1\nFDNAME=pair', file(b'1'), file(b'2'))
    send('FDSTORE=1', file(b'3'))
    send('FDSTOREREMOVE=1\nFDNAME=gone')
    sys.exit(1)

assert os.environ['LISTEN_PID'] == str(os.getpid())
fds = range(3, 3 + int(os.environ['LISTEN_FDS']))
print(os.environ['LISTEN_FDNAMES'], *(os.pread(fd, 1, 0).decode() for fd in fds))";

    let finished = run(&mut init_with_python(&RESTART_ONCE, script));

    assert_eq!(finished.success(), "pair:pair:stored 1 2 3\n");
}

#[test]
fn a_duplicate_is_stored_once_and_a_hung_up_one_only_on_request() {
    needs!(Sandbox, Program(PYTHON));
    let script = r"
if 'LISTEN_FDS' not in os.environ:
    server = socket.create_server(('127.0.0.1', 0))
    for _ in range(2):
        send('FDSTORE=1\nFDNAME=server', server.fileno())
    send('FDSTORE=1\nFDNAME=dropped', os.pipe()[0])
    send('FDSTORE=1\nFDNAME=kept\nFDPOLL=0', os.pipe()[0])
    sys.exit(1)

print(os.environ['LISTEN_FDNAMES'])";

    let finished = run(&mut init_with_python(&RESTART_ONCE, script));

    assert_eq!(finished.success(), "server:kept\n");
}

#[test]
fn the_store_takes_as_many_as_it_announces_and_says_when_it_is_full() {
    needs!(Sandbox, Program(PYTHON));
    let script = r"
if 'LISTEN_FDS' not in os.environ:
    for _ in range(257):
        send('FDSTORE=1\nFDNAME=' + 'n' * 255, os.memfd_create('x'))
    sys.exit(1)

print(os.environ['FDSTORE'], os.environ['LISTEN_FDS'], len(os.environ['LISTEN_FDNAMES']))";

    let finished = run(&mut init_with_python(&RESTART_ONCE, script));

    assert_contains(&finished.stderr, "the limit is 256");
    assert_eq!(finished.success(), "256 256 65535\n");
}

#[test]
fn stored_descriptors_follow_the_managers_sockets() {
    needs!(Sandbox, Program(PYTHON));
    let script = r"
if os.environ['LISTEN_FDS'] == '1':
    send('FDSTORE=1\nFDNAME=state', os.memfd_create('state'))
    sys.exit(1)

print(os.environ['LISTEN_FDNAMES'], *(os.readlink(f'/proc/self/fd/{fd}') for fd in (3, 4)))";
    let init = init_with_python(&RESTART_ONCE, script);

    // /dev/zero stands for the manager's socket.
    let mut manager = command(["sh", "-c", r#"exec "$@" 3</dev/zero"#, "-"]);
    manager.arg(init.get_program()).args(init.get_args());
    manager.env("LISTEN_PID", "1").env("LISTEN_FDS", "1");
    manager.env("LISTEN_FDNAMES", "web");

    let output = run(&mut manager).success();
    assert_eq!(output, "web:state /dev/zero /memfd:state (deleted)\n");
}
