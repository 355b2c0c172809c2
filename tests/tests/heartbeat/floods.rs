//! Limits: junk, floods and a full tracker.

use crate::*;

#[test]
fn a_runaway_sender_is_muted_and_hides_no_real_stall() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&[]);
    let _steady = watch.sender(0, "hang");
    let _runaway = Running::start(&mut watch.inside([&actor("pulse"), &watch.socket(), "1", "0"]));
    wait_until("the muting", || watch.metric("heartbeat_mutings_total") > 3);
    assert_eq!(watch.other_stalls(), []);
}

#[test]
fn a_flood_of_junk_causes_no_stall_leaks_nothing_and_starves_no_event() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&[]);
    let _steady = watch.sender(0, "hang");
    let descriptors = || {
        fs::read_dir(format!("/proc/{}/fd", agent_of(watch.init.init_pid())))
            .unwrap()
            .count()
    };
    wait_until("its first beat", || watch.metric("tracker_processes") == 1);
    let before = descriptors();
    let flood = "import socket, sys, time
junk = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM); junk.connect(sys.argv[1]); end = time.time() + 3
while time.time() < end: junk.send(bytes(32)); junk.send(b''); socket.send_fds(junk, [bytes(999)], [0] * 9)";
    let mut flooder =
        Running::start(&mut watch.inside([&python_tool("python"), "-c", flood, &watch.socket()]));
    wait_until("the flood", || watch.metric("heartbeat_floods_total") > 0);
    run(&mut watch.inside([&actor("nothing"), "meanwhile"])).success();
    watch
        .events
        .wait_for_exec(&format!("{} meanwhile", actor("nothing")));
    flooder.wait().success();
    wait_until("its descriptors to be as before", || {
        descriptors() <= before
    });
    assert!(
        watch.other_stalls().is_empty()
            && watch.metric(r#"frame_invalid_total{fault="magic"}"#) > 100
    );
}

#[test]
fn a_full_tracker_refuses_newcomers_and_keeps_those_it_has() {
    needs!(Probes);
    let watch = Watch::start(&["--heartbeat-max-processes=5"]);
    let _crowd = Running::start(&mut watch.inside([&actor("pulse"), &watch.socket(), "8", "50"]));
    wait_until("refusals", || {
        watch.metric(r#"frame_dropped_total{reason="tracker_full"}"#) > 100
    });
    // Three refused senders beat 60 times a second, so the timeout of 1 s has passed by now.
    assert_eq!(
        (watch.metric("tracker_processes"), watch.of_kind("stall")),
        (5, vec![])
    );
}
