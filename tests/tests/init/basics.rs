//! Starting the command, forwarding signals, reaping and exit statuses.

use crate::fixture::*;
use harness::*;

#[test]
fn the_commands_status_is_the_inits() {
    needs!(Sandbox);
    for (script, status) in [("exit 0", 0), ("exit 42", 42), ("kill -KILL $$", 137)] {
        run_script(&[], script).assert_status(status);
    }
}

#[test]
fn a_signal_reaches_the_command() {
    needs!(Sandbox);
    let script = "sleep 60 & trap 'exit 7' USR1; echo ready; wait";
    let mut running = start_ready(&mut init_with_script(&["--"], script));

    running.signal_init(Signal::SIGUSR1);

    running.wait().assert_status(7);
}

#[test]
fn orphans_are_adopted_and_reaped_also_outside_pid_1() {
    needs!(Sandbox);
    let script = r#"orphan=$(sleep 60 >/dev/null & echo $!)
        grep -q "^PPid:.$PPID$" /proc/$orphan/status || exit 9
        kill $orphan; while [ -e /proc/$orphan ]; do sleep 0.01; done"#;
    let words = [&dist("sentinit"), "sh", "-c", script];

    run(&mut sandbox(words)).success();
    run(sandbox(UNDER_A_SHELL).args(words)).success();
}

#[test]
fn it_runs_under_runc_as_any_user_on_a_read_only_root() {
    needs!(Root, Program("runc"));
    let spec = ContainerSpec::new(["sentinit", "sh", "-c", "echo $PPID; exec sleep 60"]);
    let mut container = spec.user(4242).read_only().start();
    container.runtime.wait_for_output("1\n");

    let stopped = container.stop();

    assert_silent(&stopped, 143);
    assert_eq!(stopped.stdout, "1\n");
}
