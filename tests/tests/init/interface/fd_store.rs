//! Descriptors that the workload leaves with the init.

use super::*;

const FLAGS: [&str; 3] = [
    "--ready=notify",
    "--restart=on-failure",
    "--restart-limit=1",
];

#[test]
fn stored_descriptors_come_back_by_name_after_a_restart() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
def file(text):
    fd = os.memfd_create('state'); os.write(fd, text); return fd
if 'LISTEN_FDS' not in os.environ:
    send('FDSTORE=1\\nFDNAME=gone', file(b'0'))
    send('FDSTORE=1\\nFDNAME=pair', file(b'1'), file(b'2'))
    send('FDSTORE=1', file(b'3'))
    send('FDSTOREREMOVE=1\\nFDNAME=gone')
    sys.exit(1)
assert os.environ['LISTEN_PID'] == str(os.getpid())
fds = range(3, 3 + int(os.environ['LISTEN_FDS']))
print(os.environ['LISTEN_FDNAMES'], *(os.pread(fd, 1, 0).decode() for fd in fds))";
    assert_eq!(
        run(&mut scripted(&FLAGS, script)).success(),
        "pair:pair:stored 1 2 3\n"
    );
}

#[test]
fn a_duplicate_is_stored_once_and_a_hung_up_one_only_on_request() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
if 'LISTEN_FDS' not in os.environ:
    server = socket.create_server(('127.0.0.1', 0))
    for _ in range(2): send('FDSTORE=1\\nFDNAME=server', server.fileno())
    send('FDSTORE=1\\nFDNAME=dropped', os.pipe()[0])
    send('FDSTORE=1\\nFDNAME=kept\\nFDPOLL=0', os.pipe()[0])
    sys.exit(1)
print(os.environ['LISTEN_FDNAMES'])";
    assert_eq!(
        run(&mut scripted(&FLAGS, script)).success(),
        "server:kept\n"
    );
}

#[test]
fn the_store_takes_as_many_as_it_announces_and_says_when_it_is_full() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
if 'LISTEN_FDS' not in os.environ:
    for _ in range(257): send('FDSTORE=1\\nFDNAME=' + 'n' * 255, os.memfd_create('x'))
    sys.exit(1)
print(os.environ['FDSTORE'], os.environ['LISTEN_FDS'], len(os.environ['LISTEN_FDNAMES']))";
    let finished = run(&mut scripted(&FLAGS, script));
    assert!(finished.stderr.contains("the limit is 256"), "{finished:?}");
    assert_eq!(finished.success(), "256 256 65535\n");
}

#[test]
fn stored_descriptors_follow_the_managers_sockets() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
if os.environ['LISTEN_FDS'] == '1':
    send('FDSTORE=1\\nFDNAME=state', os.memfd_create('state'))
    sys.exit(1)
print(os.environ['LISTEN_FDNAMES'], os.readlink('/proc/self/fd/3'), os.readlink('/proc/self/fd/4'))";
    let inner = scripted(&FLAGS, script);
    let mut outer = command(["sh", "-c", "exec \"$@\" 3</dev/zero", "-"]);
    outer.arg(inner.get_program()).args(inner.get_args());
    outer.envs([
        ("LISTEN_PID", "1"),
        ("LISTEN_FDS", "1"),
        ("LISTEN_FDNAMES", "web"),
    ]);
    assert_eq!(
        run(&mut outer).success(),
        "web:state /dev/zero /memfd:state (deleted)\n"
    );
}
