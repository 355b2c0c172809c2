//! Many orphans, many signals and close races.

use crate::fixture::*;
use harness::*;

/// An emulated machine gets less to do.
fn emulable(amount: u32) -> u32 {
    if in_guest() { amount / 50 } else { amount }
}

/// The actor ends with 42 only once no zombie is left, and prints the init's memory twice.
fn survives_without_growing(work: &str, amount: u32) {
    let amount = &emulable(amount).to_string();
    let mut running = Running::start(&mut init(&[&actor("pester"), work, amount]));
    let finished = running.wait_within(10 * patience());
    assert_eq!((finished.status, finished.stderr.as_str()), (42, ""));
    let [before, after] = finished.stdout.lines().collect::<Vec<_>>()[..] else {
        panic!("{finished:?}")
    };
    assert_eq!(before, after);
}

#[test]
fn a_hundred_thousand_orphans_leave_no_zombie_and_do_not_grow_the_init() {
    needs!(Sandbox);
    survives_without_growing("orphans", 100_000);
}

#[test]
fn a_flood_of_signals_leaves_no_zombie_and_does_not_grow_the_init() {
    needs!(Sandbox);
    survives_without_growing("flood", 500_000);
}

#[test]
fn term_gets_through_a_flood_of_lower_signals() {
    needs!(Sandbox);
    let script = "trap '' HUP; (while kill -HUP 1; do :; done) & echo ready; exec sleep 999";
    let mut running = start_ready(&mut init(&["sh", "-c", script]));
    running.signal_init(Signal::SIGTERM);
    assert_eq!(running.wait().status, 143);
}

#[test]
fn an_orphan_and_the_command_ending_together_never_hang_the_init() {
    needs!(Sandbox);
    let rounds = emulable(1000);
    let script = &format!(
        "for round in $(seq {rounds}); do unshare -fp \"$@\"; [ $? = 42 ] || exit 1; done"
    );
    let words = [
        &dist("sentinit"),
        "--drain-timeout=1h",
        &actor("pester"),
        "race",
    ];
    let mut running = Running::start(sandbox(["sh", "-c", script, "-"]).args(words));
    running.wait_within(10 * patience()).success();
}

#[test]
fn an_idle_init_sleeps_with_no_time_out() {
    needs!(Root, Program("strace"));
    let words = [
        "strace",
        "-e",
        "trace=ppoll",
        &dist("sentinit"),
        "sleep",
        "0.2",
    ];
    let trace = run(&mut sandbox(words)).stderr;
    let waits: Vec<_> = trace
        .lines()
        .filter(|line| line.starts_with("ppoll("))
        .collect();
    assert!(
        matches!(waits[..], [only] if only.contains("], 6, NULL,")),
        "{trace}"
    );
}
