//! Who may notify the init, and what a bad message cannot do.

use super::*;

#[test]
fn only_the_inits_own_pid_namespace_is_heard() {
    needs!(Root, Program("systemd-notify"));
    let manager = Manager::listen();
    let script = "echo $NOTIFY_SOCKET ready; exec sleep 99";
    let running = manager.start(&mut init_with_script(&["--ready=notify"], script));
    running.wait_for_output("ready\n");
    let socket = running.stdout().replace(" ready\n", "");

    // `systemd-notify` returns once the init has dealt with its message.
    let notify = |wrappers: &[&[&str]], status: &str| {
        let mut words = wrappers.concat();
        words.extend(["systemd-notify", "--status", status]);
        run(command(words).env("NOTIFY_SOCKET", &socket)).success();
    };
    let target = running.init_pid().to_string();
    let enter = ["nsenter", "--pid", "--mount", "--target", &target];
    let unshare = ["unshare", "-fp"];
    let other_user = ["setpriv", "--reuid=4242", "--regid=4242", "--clear-groups"];
    let shell = ["sh", "-c", r#""$@"; true"#, "-"];

    notify(&[], "outer");
    notify(&[&unshare], "sibling");
    notify(&[&enter, &unshare], "nested");
    notify(&[&enter, &other_user], "another user's exec session");
    notify(&[&enter, &shell], "exec session");

    let earlier = manager.expect("STATUS=exec session");
    assert!(earlier.is_empty(), "{earlier:?}");
}

#[test]
fn bad_messages_are_dropped_and_leak_no_descriptor() {
    needs!(Sandbox, Program(PYTHON));
    let manager = Manager::listen();
    let script = r"
def inits_descriptors():
    send('X_NOTHING=1')
    return sorted(os.listdir('/proc/1/fd'))

before = inits_descriptors()
fd = os.memfd_create('x')
for bad in '', 'READY=1\n' + 'x' * 5000, 'READY=1\0x', 'BARRIER=1\nREADY=1', '=\n\xff':
    send(bad)
    send(bad, fd, fd)
send('READY=1\nFDSTORE=1', *[fd] * 200)
send('FDNAME=unstored', fd)

after = inits_descriptors()
assert after == before, after
send('STATUS=done')";

    let mut running = manager.start(&mut init_with_python(&["--ready=notify"], script));

    running.wait().success();
    let earlier = manager.expect("STATUS=done");
    assert!(earlier.is_empty(), "{earlier:?}");
}

#[test]
fn a_flood_of_messages_starves_neither_reaping_nor_signals() {
    needs!(Sandbox, Program(PYTHON));
    let script = "
for _ in range(2):
    if os.fork() == 0:
        while True:
            post('WATCHDOG=1', 0)

orphan = os.popen('true & echo $!').read().strip()
while os.path.exists('/proc/' + orphan):
    time.sleep(0.01)
print('ready')
signal.pause()";

    let running = start_ready(&mut init_with_python(&["--ready=notify"], script));

    terminate(running).assert_status(143);
}
