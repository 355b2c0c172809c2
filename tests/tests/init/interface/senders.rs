//! Who may notify the init, and what a bad message cannot do.

use super::*;

const SHOW_SOCKET: [&str; 4] = [
    "--ready=notify",
    "sh",
    "-c",
    "echo $NOTIFY_SOCKET ready; exec sleep 99",
];

/// `systemd-notify` returns once the init has dealt with its message.
fn notify(wrapper: &[&str], init: &Running, status: &str) {
    let socket = init.stdout().replace(" ready\n", "");
    let words = [wrapper, &["systemd-notify", "--status", status]].concat();
    run(command(words).env("NOTIFY_SOCKET", socket)).success();
}

#[test]
fn only_the_inits_own_pid_namespace_is_heard() {
    needs!(Root, Program("systemd-notify"));
    let manager = Manager::listen();
    let running = manager.start(&mut init(&SHOW_SOCKET));
    running.wait_for_output("ready\n");
    let enter = [
        "nsenter",
        "--pid",
        "--mount",
        "--target",
        &running.init_pid().to_string(),
    ];
    let stranger = ["setpriv", "--reuid=4242", "--regid=4242", "--clear-groups"];
    notify(&[], &running, "outer");
    notify(&["unshare", "-fp"], &running, "sibling");
    notify(
        &[&enter[..], &["unshare", "-fp"]].concat(),
        &running,
        "nested",
    );
    notify(
        &[&enter[..], &stranger].concat(),
        &running,
        "another user's exec session",
    );
    notify(
        &[&enter[..], &["sh", "-c", "\"$@\"; true", "-"]].concat(),
        &running,
        "exec session",
    );
    assert_eq!(manager.expect("STATUS=exec session"), [""; 0]);
}

#[test]
fn bad_messages_are_dropped_and_leak_no_descriptor() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
def held(): return sorted(os.listdir('/proc/1/fd'))
def settle(): send('X_NOTHING=1'); return held()
before, fd = settle(), os.memfd_create('x')
for bad in '', 'READY=1\\n' + 'x' * 5000, 'READY=1\\0x', 'BARRIER=1\\nREADY=1', '=\\n\\xff':
    send(bad); send(bad, fd, fd)
send('READY=1\\nFDSTORE=1', *[fd] * 200)
send('FDNAME=unstored', fd)
assert settle() == before, held()
send('STATUS=done')";
    let manager = Manager::listen();
    manager
        .start(&mut scripted(&["--ready=notify"], script))
        .wait()
        .success();
    assert_eq!(manager.expect("STATUS=done"), [""; 0]);
}

#[test]
fn a_flood_of_messages_starves_neither_reaping_nor_signals() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
for _ in range(2):
    if os.fork() == 0:
        while True: post('WATCHDOG=1', 0)
orphan = os.popen('true & echo $!').read().strip()
while os.path.exists('/proc/' + orphan): time.sleep(0.01)
print('ready'); signal.pause()";
    let mut running = start_ready(&mut scripted(&["--ready=notify"], script));
    running.signal_init(Signal::SIGTERM);
    assert_eq!(running.wait().status, 143);
}
