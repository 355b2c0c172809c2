//! Limits: junk, floods and a full tracker.

use crate::fixture::*;
use harness::*;
use std::fs;

/// For three seconds it sends bad frames, empty ones, and long ones with descriptors.
const SEND_JUNK: &str = "
import socket, sys, time
junk = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
junk.connect(sys.argv[1])
end = time.time() + 3
while time.time() < end:
    junk.send(bytes(32))
    junk.send(b'')
    socket.send_fds(junk, [bytes(999)], [0] * 9)";

#[test]
fn a_runaway_sender_is_muted_and_hides_no_real_stall() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&[]);
    let _steady = watcher.sender(FOR_EVER, "hang");

    let mut with_no_pause = watcher.inside([&actor("pulse"), &watcher.socket(), "1", "0"]);
    let _runaway = Running::start(&mut with_no_pause);

    wait_until("the muting", || {
        watcher.metric("heartbeat_mutings_total") > 3
    });
    assert_eq!(watcher.stalls_after_a_timeout(), []);
}

#[test]
fn a_flood_of_junk_causes_no_stall_leaks_nothing_and_starves_no_event() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&[]);
    let _steady = watcher.sender(FOR_EVER, "hang");
    wait_until("its first beat", || {
        watcher.metric("tracker_processes") == 1
    });
    let descriptors = || {
        let agent = agent_of(watcher.init.init_pid());
        fs::read_dir(format!("/proc/{agent}/fd")).unwrap().count()
    };
    let before = descriptors();

    let mut python = watcher.inside([python_tool("python")]);
    let mut flood = Running::start(python.args(["-c", SEND_JUNK, &watcher.socket()]));
    wait_until("the flood", || watcher.metric("heartbeat_floods_total") > 0);

    let nothing = actor("nothing");
    run(&mut watcher.inside([&nothing, "meanwhile"])).success();
    watcher
        .events
        .wait_for_exec(&format!("{nothing} meanwhile"));

    flood.wait().success();
    wait_until("its descriptors to be as before", || {
        descriptors() <= before
    });
    assert_eq!(watcher.stalls_after_a_timeout(), []);
    assert!(watcher.metric(r#"frame_invalid_total{fault="magic"}"#) > 100);
}

#[test]
fn a_full_tracker_refuses_newcomers_and_keeps_those_it_has() {
    needs!(Probes);
    let watcher = Watcher::start(&["--heartbeat-max-processes=5"]);

    let mut eight_senders = watcher.inside([&actor("pulse"), &watcher.socket(), "8", "50"]);
    let _senders = Running::start(&mut eight_senders);
    let refusals = r#"frame_dropped_total{reason="tracker_full"}"#;
    wait_until("refusals", || watcher.metric(refusals) > 100);

    // Three refused senders beat 60 times a second, so the timeout of 1 s has passed by now.
    assert_eq!(watcher.metric("tracker_processes"), 5);
    assert_eq!(watcher.events_of_kind("stall"), []);
}
