//! `--restart`.

use crate::fixture::*;
use harness::*;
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
        let finished = run(init(&flags).args(["sh", "-c", &format!("echo; exit {status}")]));
        assert_eq!(
            (finished.status, finished.stdout.len()),
            (status, runs),
            "{policy}"
        );
        assert_eq!(finished.stderr.contains("--restart-limit"), runs > 1);
    }
}

#[test]
fn a_status_that_counts_as_success_is_no_failure() {
    needs!(Sandbox);
    let words = [
        "--restart=on-failure",
        "-e",
        "3",
        "sh",
        "-c",
        "echo once; exit 3",
    ];
    assert_eq!(run(&mut init(&words)).success(), "once\n");
}

#[test]
fn the_wait_doubles() {
    needs!(Sandbox);
    let start = Instant::now();
    assert_eq!(
        run(&mut init(&[
            "--restart=always",
            "--restart-limit=3",
            "false"
        ]))
        .status,
        1
    );
    assert!(start.elapsed() >= Duration::from_millis(100 + 200 + 400));
}

#[test]
fn a_killed_command_is_restarted_but_never_once_a_stop_has_begun() {
    needs!(Sandbox);
    let mut running = start_ready(&mut init(&[
        "--restart=on-failure",
        &actor("listener"),
        "x",
    ]));
    send(children_of(running.init_pid())[0], 9);
    running.wait_for_output("x ready\nx ready\n");
    running.signal_init(Signal::SIGTERM);
    running.wait_for_output("got 15.");
    send(children_of(running.init_pid())[0], 9);
    let finished = running.wait();
    assert_eq!(
        (finished.status, finished.stdout.matches("ready").count()),
        (137, 2)
    );
}

#[test]
fn term_ends_the_wait_for_a_restart() {
    needs!(Sandbox);
    let words = [
        "--restart=always",
        "--restart-delay=1h",
        "sh",
        "-c",
        "exit 3",
    ];
    let mut running = Running::start(&mut init(&words));
    running.wait_for_output("restarting");
    running.signal_init(Signal::SIGTERM);
    assert_eq!(running.wait().status, 3);
}

#[test]
fn a_restart_ends_the_last_runs_leftovers_and_spares_exec_sessions() {
    needs!(Root, Program("runc"));
    let script = "echo ready, workers: $(pidof sleep | wc -w); setsid sleep 99 &
        until rm /out/end 2>/dev/null; do usleep 10000; done";
    let container =
        ContainerSpec::new(["sentinit", "--restart=always", "sh", "-c", script]).start();
    let session = start_ready(container.runc(&["exec"]).args(["listener", "session"]));
    std::fs::write(container.path("/out/end"), "").unwrap();
    container
        .runtime
        .wait_for_output("workers: 0\nready, workers: 0\n");
    container.exec(&["killall", "-WINCH", "listener"]).success();
    session.wait_for_output("session got 28.");
    assert!(!session.stdout().contains("got 15."));
}
