//! The clean stop: who is told, in which order, and how long each may take.

use crate::fixture::*;
use harness::*;
use nix::libc::SIGTERM;
use std::time::{Duration, Instant};

/// Needs a second after TERM to save its work.
const WORKER: &str = "#!/bin/sh
trap 'sleep 1; echo saved; exit' TERM; echo ready; while :; do sleep 0.05; done";

#[test]
fn a_worker_saves_its_file_after_its_wrapper_has_died_of_term() {
    needs!(Sandbox);
    let folder = Folder::new();
    let worker = folder.program("worker", WORKER);

    for script in [
        format!("{worker}; true"),
        format!("setsid {worker} & exec sleep 99"),
    ] {
        let running = start_ready(&mut init_with_script(&["--drain-timeout=1m"], &script));

        let finished = terminate(running);

        finished.assert_status(143);
        assert_eq!(finished.stdout, "ready\nsaved\n");
    }
}

#[test]
fn only_the_master_gets_the_first_term() {
    needs!(Sandbox);
    let listener = actor("listener");
    let script = format!("{listener} worker & exec {listener} master");
    let running = Running::start(&mut init_with_script(&[], &script));
    running.wait_for_output("worker ready");
    running.wait_for_output("master ready");

    running.signal_init(Signal::SIGTERM);
    running.wait_for_output("master got 15.");

    // The worker would report a TERM before this higher signal.
    let worker = child_of(child_of(running.init_pid()));
    send(worker, 40);
    running.wait_for_output("worker got 40.");
    assert_lacks(&running.stdout(), "worker got 15.");

    kill_child(&running);
    running.wait_for_output("worker got 15.");
}

#[test]
fn a_long_drain_timeout_is_not_waited_out_once_all_are_gone() {
    needs!(Sandbox);
    let script = "sleep 999 & (setsid sleep 999 &); sleep 999 & kill -STOP $!; exit 3";

    let finished = run_script(&["--drain-timeout", "1h"], script);

    assert_silent(&finished, 3);
}

#[test]
fn a_leftover_that_ignores_term_is_killed_after_the_drain_timeout() {
    needs!(Sandbox);
    let script = "trap '' TERM; sleep 999 & exit 3";

    let finished = run_script(&["--drain-timeout", "100ms"], script);

    assert_says(&finished, 3, &["--drain-timeout", "killing"]);
}

#[test]
fn a_drain_timeout_of_0_leaves_the_rest_alone() {
    needs!(Sandbox);
    let outer = r#"left=$("$@") && grep State /proc/$left/status"#;
    let mut command = sandbox(["sh", "-c", outer, "-"]);
    command.args([&dist("sentinit"), "--drain-timeout=0"]);

    let state = run(command.args(["sh", "-c", "sleep 99 >&- & echo $!"])).success();

    assert_lacks(&state, "zombie");
}

#[test]
fn a_command_that_takes_longer_than_the_drain_timeout_is_not_killed() {
    needs!(Sandbox);
    let folder = Folder::new();
    let worker = folder.program("worker", WORKER);
    let running = start_ready(&mut init(&["--drain-timeout", "10ms", &worker]));

    assert_eq!(terminate(running).stdout, "ready\nsaved\n");
}

#[test]
fn kill_after_bounds_the_command_from_any_stop_signal() {
    needs!(Sandbox);
    let flags = ["--kill-after=100ms", "--stop-signal=QUIT"];

    for signal in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGQUIT] {
        let mut running = start_ready(init(&flags).args([&actor("listener"), "x"]));

        running.signal_init(signal);

        assert_says(&running.wait(), 137, &["did not stop in time"]);
    }
}

#[test]
fn wait_all_lives_until_the_last_process_is_gone() {
    needs!(Sandbox);
    let flags = ["--wait-all", "--drain-timeout=10ms"];

    let finished = run_script(&flags, "(sleep 1; echo late) & exit 0");

    assert_eq!(finished.success(), "late\n");
}

#[test]
fn wait_all_passes_signals_to_a_daemon_and_stops_it_on_term() {
    needs!(Sandbox);
    let flags = ["-v", "--wait-all", "--drain-timeout=1h"];
    let script = format!("setsid {} daemon & exit 4", actor("listener"));
    let mut running = start_ready(&mut init_with_script(&flags, &script));
    running.wait_for_output("ended with status 4");

    for signal in [Signal::SIGHUP, Signal::SIGTERM] {
        running.signal_init(signal);
        running.wait_for_output(&format!("daemon got {}.", signal as i32));
    }

    kill_child(&running);
    running.wait().assert_status(4);
}

#[test]
fn stop_delay_holds_term_back_for_that_long() {
    needs!(Sandbox);
    let running = start_ready(&mut init(&["--stop-delay=0.5", &actor("listener"), "x"]));
    let pid = running.init_pid();

    let start = Instant::now();
    send(pid, SIGTERM);
    running.wait_for_output("got 15.");

    assert!(start.elapsed() >= Duration::from_millis(500));
}

#[test]
fn during_a_stop_delay_orphans_are_reaped_and_the_commands_exit_ends_it() {
    needs!(Sandbox);
    let script = format!("kill 1; exec {} orphans 1", actor("pester"));

    run_script(&["--stop-delay", "1h"], &script).assert_status(PESTER_PASSED);
}

#[test]
fn an_inner_init_stops_only_its_own_descendants() {
    needs!(Sandbox);
    // If the inner init's leftover is gone and the bystander lives, the bystander dies of USR1.
    let outer = r#"sleep 99 & bystander=$!
        left=$("$@")
        [ ! -e /proc/$left ] && kill -USR1 $bystander
        wait $bystander"#;
    let inner = [&dist("sentinit"), "sh", "-c", "setsid sleep 99 & echo $!"];

    run(init(&["sh", "-c", outer, "-"]).args(inner)).assert_status(138);
}

#[test]
fn an_init_under_an_init_passes_signals_and_the_status_through() {
    needs!(Sandbox, Program("tini"));
    let script = "sleep 99 & trap 'exit 9' TERM; echo ready; wait";

    for outer in [&dist("sentinit"), "tini"] {
        let words = [outer, "--", &dist("sentinit"), "--", "sh", "-c", script];
        let running = start_ready(&mut sandbox(words));

        assert_silent(&terminate(running), 9);
    }
}

#[test]
fn an_exec_session_gets_term_and_is_waited_for() {
    needs!(Root, Program("runc"));
    let script = "echo ready; exec sleep 99";
    let spec = ContainerSpec::new(["sentinit", "--drain-timeout=1h", "sh", "-c", script]);
    let mut container = spec.start();
    container.runtime.wait_for_output("ready");
    let mut session = container.start_exec(&["sh", "-c", WORKER]);
    session.wait_for_output("ready");

    container.stop().assert_status(143);

    assert_eq!(session.wait().stdout, "ready\nsaved\n");
}

#[test]
fn it_drains_with_no_proc_no_dev_no_capabilities_and_a_read_only_root() {
    needs!(Root, Program("busybox"));
    let root = Folder::with_root();
    let enter = r#"mount --bind -o ro $0 $0 && exec chroot --userspec=4242:4242 $0 "$@""#;
    // A shell would open /dev/null for a background job, so the worker is in the foreground.
    let script = r#"setsid sh -c "$0"; true"#;
    let mut command = sandbox(["sh", "-c", enter, &root.path("")]);
    command.args(["/sbin/sentinit", "--drain-timeout=1m"]);
    let running = start_ready(command.args(["sh", "-c", script, WORKER]));

    let finished = terminate(running);

    finished.assert_status(143);
    assert_eq!(finished.stdout, "ready\nsaved\n");
    assert_lacks(&finished.stderr, "sentinit");
}
