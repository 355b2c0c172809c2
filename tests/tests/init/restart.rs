//! `--restart`.

use crate::fixture::*;
use harness::*;
use std::fs;
use std::time::{Duration, Instant};

#[test]
fn the_policy_and_the_status_decide_on_a_restart_up_to_the_limit() {
    needs!(Sandbox);
    for (policy, status, runs) in [
        ("no", 3, 1),
        ("on-failure", 0, 1),
        ("on-failure", 3, 3),
        ("always", 0, 3),
    ] {
        let flags = [
            "--restart",
            policy,
            "--restart-limit=2",
            "--restart-delay=1ms",
        ];

        let finished = run_script(&flags, &format!("echo; exit {status}"));

        finished.assert_status(status);
        assert_eq!(finished.stdout, "\n".repeat(runs), "{policy}");
        assert_eq!(finished.stderr.contains("--restart-limit"), runs > 1);
    }
}

#[test]
fn a_status_that_counts_as_success_is_no_failure() {
    needs!(Sandbox);
    let finished = run_script(&["--restart=on-failure", "-e", "3"], "echo once; exit 3");

    assert_eq!(finished.success(), "once\n");
}

#[test]
fn the_wait_doubles() {
    needs!(Sandbox);
    let start = Instant::now();

    run_init(&["--restart=always", "--restart-limit=3", "false"]).assert_status(1);

    assert!(start.elapsed() >= Duration::from_millis(100 + 200 + 400));
}

#[test]
fn a_killed_command_is_restarted_but_never_once_a_stop_has_begun() {
    needs!(Sandbox);
    let words = ["--restart=on-failure", &actor("listener"), "x"];
    let mut running = start_ready(&mut init(&words));

    kill_child(&running);
    running.wait_for_output("x ready\nx ready\n");

    running.signal_init(Signal::SIGTERM);
    running.wait_for_output("got 15.");
    kill_child(&running);

    let finished = running.wait();
    finished.assert_status(137);
    assert_eq!(finished.stdout.matches("ready").count(), 2);
}

#[test]
fn term_ends_the_wait_for_a_restart() {
    needs!(Sandbox);
    let flags = ["--restart=always", "--restart-delay=1h"];
    let running = Running::start(&mut init_with_script(&flags, "exit 3"));
    running.wait_for_output("restarting");

    terminate(running).assert_status(3);
}

#[test]
fn a_restart_ends_the_last_runs_leftovers_and_spares_exec_sessions() {
    needs!(Root, Program("runc"));
    let script = "echo ready, workers: $(pidof sleep | wc -w); setsid sleep 99 &
        until rm /out/end 2>/dev/null; do usleep 10000; done";
    let spec = ContainerSpec::new(["sentinit", "--restart=always", "sh", "-c", script]);
    let container = spec.start();
    let session = container.start_exec(&["listener", "session"]);
    session.wait_for_output("ready");

    fs::write(container.path("/out/end"), "").unwrap();
    container
        .runtime
        .wait_for_output("workers: 0\nready, workers: 0\n");

    // The listener would report a TERM before this higher signal.
    container.exec(&["killall", "-WINCH", "listener"]).success();
    session.wait_for_output("session got 28.");
    assert_lacks(&session.stdout(), "got 15.");
}
