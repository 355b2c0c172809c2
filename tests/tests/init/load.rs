//! Many orphans, many signals and close races.

use crate::fixture::*;
use harness::*;

#[test]
fn a_hundred_thousand_orphans_leave_no_zombie_and_do_not_grow_the_init() {
    needs!(Sandbox);
    assert_survives_without_growing("orphans", 100_000);
}

#[test]
fn a_flood_of_signals_leaves_no_zombie_and_does_not_grow_the_init() {
    needs!(Sandbox);
    assert_survives_without_growing("flood", 500_000);
}

#[test]
fn term_gets_through_a_flood_of_lower_signals() {
    needs!(Sandbox);
    let script = "trap '' HUP; (while kill -HUP 1; do :; done) & echo ready; exec sleep 999";
    let running = start_ready(&mut init_with_script(&[], script));

    terminate(running).assert_status(143);
}

#[test]
fn an_orphan_and_the_command_ending_together_never_hang_the_init() {
    needs!(Sandbox);
    let rounds = fewer_in_a_guest(1000);
    let script = format!(
        r#"for round in $(seq {rounds}); do
            unshare -fp "$@"; [ $? = {PESTER_PASSED} ] || exit 1
        done"#
    );

    let mut repeat = sandbox(["sh", "-c", &script, "-"]);
    repeat.args([&dist("sentinit"), "--drain-timeout=1h"]);
    repeat.args([&actor("pester"), "race"]);

    Running::start(&mut repeat)
        .wait_within(10 * patience())
        .success();
}

#[test]
fn an_idle_init_sleeps_with_no_time_out() {
    needs!(Root, Program("strace"));
    let mut strace = sandbox(["strace", "-e", "trace=ppoll"]);

    let trace = run(strace.args([&dist("sentinit"), "sleep", "0.2"])).stderr;

    // The third argument is the time-out.
    let waits: Vec<&str> = trace
        .lines()
        .filter(|line| line.starts_with("ppoll("))
        .collect();
    assert_eq!(waits.len(), 1, "{trace}");
    assert_contains(waits[0], "], 6, NULL,");
}

/// The actor passes only once no zombie is left. It prints the init's memory before and after.
fn assert_survives_without_growing(work: &str, amount: u32) {
    let amount = fewer_in_a_guest(amount).to_string();
    let mut running = Running::start(&mut init(&[&actor("pester"), work, &amount]));

    let finished = running.wait_within(10 * patience());

    assert_silent(&finished, PESTER_PASSED);
    let memory: Vec<&str> = finished.stdout.lines().collect();
    let [before, after] = memory[..] else {
        panic!("{finished:?}")
    };
    assert_eq!(before, after);
}

fn fewer_in_a_guest(amount: u32) -> u32 {
    if in_guest() { amount / 50 } else { amount }
}
