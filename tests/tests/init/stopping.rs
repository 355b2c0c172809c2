//! The clean stop: who is told, in which order, and how long each may take.

use crate::fixture::*;
use harness::*;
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
        let mut running = start_ready(&mut init(&["--drain-timeout=1m", "sh", "-c", &script]));
        running.signal_init(Signal::SIGTERM);
        let finished = running.wait();
        assert_eq!(
            (finished.status, finished.stdout.as_str()),
            (143, "ready\nsaved\n")
        );
    }
}

#[test]
fn only_the_master_gets_the_first_term() {
    needs!(Sandbox);
    let script = format!("{0} worker & exec {0} master", actor("listener"));
    let running = Running::start(&mut init(&["sh", "-c", &script]));
    running.wait_for_output("worker ready");
    running.wait_for_output("master ready");
    running.signal_init(Signal::SIGTERM);
    running.wait_for_output("master got 15.");
    let master = children_of(running.init_pid())[0];
    send(children_of(master)[0], 40);
    running.wait_for_output("worker got 40.");
    assert!(!running.stdout().contains("worker got 15."));
    send(master, 9);
    running.wait_for_output("worker got 15.");
}

#[test]
fn a_long_drain_timeout_is_not_waited_out_once_all_are_gone() {
    needs!(Sandbox);
    let script = "sleep 999 & (setsid sleep 999 &); sleep 999 & kill -STOP $!; exit 3";
    let finished = run(&mut init(&["--drain-timeout", "1h", "sh", "-c", script]));
    assert_eq!((finished.status, finished.stderr.as_str()), (3, ""));
}

#[test]
fn a_leftover_that_ignores_term_is_killed_after_the_drain_timeout() {
    needs!(Sandbox);
    let script = "trap '' TERM; sleep 999 & exit 3";
    let finished = run(&mut init(&["--drain-timeout", "100ms", "sh", "-c", script]));
    assert_says(&finished, 3, &["--drain-timeout", "killing"]);
}

#[test]
fn a_drain_timeout_of_0_leaves_the_rest_alone() {
    needs!(Sandbox);
    let outer = "left=$(\"$@\") && grep State /proc/$left/status";
    let inner = [
        &dist("sentinit"),
        "--drain-timeout=0",
        "sh",
        "-c",
        "sleep 99 >&- & echo $!",
    ];
    let state = run(sandbox(["sh", "-c", outer, "-"]).args(inner)).success();
    assert!(!state.contains("zombie"), "{state}");
}

#[test]
fn a_command_that_takes_longer_than_the_drain_timeout_is_not_killed() {
    needs!(Sandbox);
    let folder = Folder::new();
    let words = ["--drain-timeout", "10ms", &folder.program("worker", WORKER)];
    let mut running = start_ready(&mut init(&words));
    running.signal_init(Signal::SIGTERM);
    assert_eq!(running.wait().stdout, "ready\nsaved\n");
}

#[test]
fn kill_after_bounds_the_command_from_any_stop_signal() {
    needs!(Sandbox);
    for signal in [Signal::SIGTERM, Signal::SIGINT, Signal::SIGQUIT] {
        let words = [
            "--kill-after=100ms",
            "--stop-signal=QUIT",
            &actor("listener"),
            "x",
        ];
        let mut running = start_ready(&mut init(&words));
        running.signal_init(signal);
        assert_says(&running.wait(), 137, &["did not stop in time"]);
    }
}

#[test]
fn wait_all_lives_until_the_last_process_is_gone() {
    needs!(Sandbox);
    let words = [
        "--wait-all",
        "--drain-timeout=10ms",
        "sh",
        "-c",
        "(sleep 1; echo late) & exit 0",
    ];
    assert_eq!(run(&mut init(&words)).success(), "late\n");
}

#[test]
fn wait_all_passes_signals_to_a_daemon_and_stops_it_on_term() {
    needs!(Sandbox);
    let script = format!("setsid {} daemon & exit 4", actor("listener"));
    let words = [
        "-v",
        "--wait-all",
        "--drain-timeout=1h",
        "sh",
        "-c",
        &script,
    ];
    let mut running = start_ready(&mut init(&words));
    running.wait_for_output("ended with status 4");
    for signal in [Signal::SIGHUP, Signal::SIGTERM] {
        running.signal_init(signal);
        running.wait_for_output(&format!("daemon got {}.", signal as i32));
    }
    send(children_of(running.init_pid())[0], 9);
    assert_eq!(running.wait().status, 4);
}

#[test]
fn stop_delay_holds_term_back_for_that_long() {
    needs!(Sandbox);
    let running = start_ready(&mut init(&["--stop-delay=0.5", &actor("listener"), "x"]));
    let (pid, start) = (running.init_pid(), Instant::now());
    send(pid, 15);
    running.wait_for_output("got 15.");
    assert!(start.elapsed() >= Duration::from_millis(500));
}

#[test]
fn during_a_stop_delay_orphans_are_reaped_and_the_commands_exit_ends_it() {
    needs!(Sandbox);
    let script = format!("kill 1; exec {} orphans 1", actor("pester"));
    assert_eq!(
        run(&mut init(&["--stop-delay", "1h", "sh", "-c", &script])).status,
        42
    );
}

#[test]
fn an_inner_init_stops_only_its_own_descendants() {
    needs!(Sandbox);
    let outer = "sleep 99 & bystander=$!
        left=$(\"$@\"); [ ! -e /proc/$left ] && kill -USR1 $bystander; wait $bystander";
    let inner = [&dist("sentinit"), "sh", "-c", "setsid sleep 99 & echo $!"];
    assert_eq!(run(init(&["sh", "-c", outer, "-"]).args(inner)).status, 138);
}

#[test]
fn an_init_under_an_init_passes_signals_and_the_status_through() {
    needs!(Sandbox, Program("tini"));
    let script = "sleep 99 & trap 'exit 9' TERM; echo ready; wait";
    for outer in [&dist("sentinit"), "tini"] {
        let words = [outer, "--", &dist("sentinit"), "--", "sh", "-c", script];
        let mut running = start_ready(&mut sandbox(words));
        running.signal_init(Signal::SIGTERM);
        let finished = running.wait();
        assert_eq!((finished.status, finished.stderr.as_str()), (9, ""));
    }
}

#[test]
fn an_exec_session_gets_term_and_is_waited_for() {
    needs!(Root, Program("runc"));
    let words = [
        "sentinit",
        "--drain-timeout=1h",
        "sh",
        "-c",
        "echo ready; exec sleep 99",
    ];
    let mut container = ContainerSpec::new(words).start();
    container.runtime.wait_for_output("ready");
    let mut session = start_ready(container.runc(&["exec"]).args(["sh", "-c", WORKER]));
    assert_eq!(container.stop().status, 143);
    assert_eq!(session.wait().stdout, "ready\nsaved\n");
}

#[test]
fn it_drains_with_no_proc_no_dev_no_capabilities_and_a_read_only_root() {
    needs!(Root, Program("busybox"));
    let root = Folder::new();
    make_root(root.path("").as_ref());
    // A shell would open /dev/null for a background job, so the worker is in the foreground.
    let script = "setsid sh -c \"$0\"; true";
    let enter = "mount --bind -o ro $0 $0 && exec chroot --userspec=4242:4242 $0 \"$@\"";
    let words = [
        "/sbin/sentinit",
        "--drain-timeout=1m",
        "sh",
        "-c",
        script,
        WORKER,
    ];
    let mut running = start_ready(sandbox(["sh", "-c", enter, &root.path("")]).args(words));
    running.signal_init(Signal::SIGTERM);
    let finished = running.wait();
    assert_eq!(
        (finished.status, finished.stdout.as_str()),
        (143, "ready\nsaved\n")
    );
    assert!(!finished.stderr.contains("sentinit"), "{finished:?}");
}
