//! Forwarding and rewriting signals, and what else the command inherits.

use crate::fixture::*;
use harness::*;
use nix::libc::{SIGCHLD, SIGHUP, SIGKILL, SIGSTOP, SIGTERM};
use std::io;

#[test]
fn every_signal_that_can_be_caught_is_forwarded() {
    needs!(Sandbox);
    let mut not_forwarded = vec![SIGKILL, SIGCHLD, SIGSTOP];
    not_forwarded.extend([32, 33]); // the C library's own
    not_forwarded.extend([37, 38, 39, 40, 47, 48, 49, 50]); // requests for a shutdown
    let running = start_ready(&mut init(&[&actor("listener"), "x"]));
    let pid = running.init_pid();

    for signal in (1..=64).filter(|signal| !not_forwarded.contains(signal)) {
        send(pid, signal);
        running.wait_for_output(&format!("got {signal}."));
    }
}

#[test]
fn signals_are_rewritten_or_dropped_by_name_or_number() {
    needs!(Sandbox);
    let flags = ["-r", "HUP:0", "-r", "sigterm:QUIT,RTMIN+3:37"];
    let running = start_ready(init(&flags).args([&actor("listener"), "x"]));

    for signal in [SIGHUP, SIGTERM, 37] {
        send(running.init_pid(), signal);
    }

    running.wait_for_output("got 37.");
    assert_eq!(running.stdout(), "x ready\nx got 3.\nx got 37.\n");
}

#[test]
fn the_command_starts_with_no_signal_blocked_and_an_ignored_chld_loses_no_status() {
    needs!(Sandbox);
    let mut command = sandbox(["env", "--block-signal", "--ignore-signal=CHLD"]);
    command.arg(dist("sentinit"));

    // The missing file makes grep exit with 2.
    let finished = run(command.args(["grep", "SigBlk", "/proc/self/status", "/nope"]));

    finished.assert_status(2);
    assert!(
        finished.stdout.ends_with("\t0000000000000000\n"),
        "{finished:?}"
    );
}

#[test]
fn a_descriptor_meant_for_the_command_is_not_held_open() {
    needs!(Sandbox);
    let script = r#""$0" sh -c 'echo ready >&7; exec sleep 99 7>&-' 7>&1 >/dev/null |
        (cat; echo closed)"#;

    let running = Running::start(&mut sandbox(["sh", "-c", script, &dist("sentinit")]));

    running.wait_for_output("ready\nclosed");
}

#[test]
fn closed_standard_streams_stay_closed_for_the_command() {
    needs!(Sandbox);
    let script = r#"exec "$0" -v sh -c 'cd /proc/$$/fd; [ ! -e 0 -a ! -e 1 -a ! -e 2 ]' \
        <&- >&- 2>&-"#;

    run(&mut sandbox(["sh", "-c", script, &dist("sentinit")])).success();
}

#[test]
fn a_log_that_is_full_or_closed_neither_blocks_the_init_nor_signals_the_command() {
    needs!(Sandbox);
    let (_never_read, full) = io::pipe().unwrap();
    let (reader, closed) = io::pipe().unwrap();
    drop(reader);

    for log in [full, closed] {
        let mut command = init(&["-vv", &actor("pester"), "orphans", "5000"]);
        let mut running = Running::start_with(&mut command, |command| {
            command.stderr(log);
        });

        running.wait().assert_status(PESTER_PASSED);
    }
}
