//! The namespace gate, in each deployment.

use crate::fixture::*;
use harness::*;
use std::fs;

/// The reason for refusing to act on a sender in another PID namespace.
const CROSS_NAMESPACE: &str = "cross_namespace_agent";
const PID_MISMATCHES: &str = r#"frame_dropped_total{reason="pid_mismatch"}"#;

/// Where a sender's PID namespace is, seen from the agent's.
#[derive(Clone, Copy, PartialEq)]
enum Place {
    Below,
    Beside,
}

#[test]
fn foreign_beats_are_dropped_counted_and_refused_and_never_hit_the_local_namesake() {
    needs!(Probes, PythonTools);
    for place in [Place::Below, Place::Beside] {
        let watcher = Watcher::start(&["--on-stall=signal:KILL"]);
        let mut local = watcher.sender(FOR_EVER, "hang");

        let mut foreign = foreign_sender(&watcher, place, local.pid, 3);

        let refusal = watcher.events.wait_for_kind("recovery");
        assert_eq!(refusal["outcome"], "refused");
        assert_eq!(refusal["reason"], CROSS_NAMESPACE);
        assert_eq!(refusal["claimed_pid"], local.pid);
        assert_eq!(refusal["pid"].is_null(), place == Place::Beside);

        assert_eq!(watcher.stalls_after_a_timeout(), []);
        assert!(local.process.is_running());
        assert!(foreign.is_running());

        let audit_line = format!("\treason={CROSS_NAMESPACE}\n");
        assert_eq!(watcher.audit_file().matches(&audit_line).count(), 1);
        for (name, count) in [
            ("frame_namespace_mismatch_total", 3),
            ("tracker_namespace_conflict_total", 3),
            (
                r#"recovery_refused_total{reason="cross_namespace_agent"}"#,
                1,
            ),
            (
                r#"recovery_outcomes_total{outcome="refused_cross_namespace"}"#,
                1,
            ),
        ] {
            assert_eq!(watcher.metric(name), count, "{name}");
        }
        assert_eq!(
            watcher.metric(PID_MISMATCHES),
            0,
            "the namespace is the true reason"
        );
    }
}

#[test]
fn foreign_beats_do_not_keep_a_stalled_namesake_alive() {
    needs!(Probes, PythonTools);
    for options in [&[][..], &["--allow-cross-namespace-agents"]] {
        let watcher = Watcher::start(options);
        let local = watcher.sender(10, "hang");

        let _below = foreign_sender(&watcher, Place::Below, local.pid, FOR_EVER);
        let _beside = foreign_sender(&watcher, Place::Beside, local.pid, FOR_EVER);

        watcher.events.wait_for_kind("stall");
        assert_eq!(pids(&watcher.stalls_after_a_timeout()), [local.pid]);
    }
}

#[test]
fn allowed_containers_with_equal_pids_are_kept_apart_and_only_the_silent_one_is_signalled() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--allow-cross-namespace-agents", "--on-stall=signal:KILL"]);

    let mut steady = foreign_sender(&watcher, Place::Below, 7, FOR_EVER);
    let mut silent = foreign_sender(&watcher, Place::Below, 7, 5);

    silent.wait().assert_status(137);
    let stalls = watcher.stalls_after_a_timeout();
    assert_eq!(stalls.len(), 1, "{stalls:?}");
    assert_eq!(stalls[0]["claimed_pid"], 7);
    assert!(steady.is_running());
    assert_eq!(watcher.metric("frame_namespace_mismatch_total"), 0);
}

#[test]
fn allowed_outsiders_are_kept_apart_and_never_signalled() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--allow-cross-namespace-agents", "--on-stall=signal:KILL"]);
    let mut local = watcher.sender(FOR_EVER, "hang");
    let pid = local.pid;

    // Before Linux 6.9 the kernel gives nothing to tell two outsiders apart by, but for their uids.
    let steady_pid = if kernel_version() >= (6, 9) {
        pid
    } else {
        pid + 1
    };
    let _steady = foreign_sender(&watcher, Place::Beside, steady_pid, FOR_EVER);
    let mut silent = foreign_sender(&watcher, Place::Beside, pid, 5);

    let refusal = watcher.events.wait_for_kind("recovery");
    assert_eq!(refusal["reason"], CROSS_NAMESPACE);

    let stalls = watcher.stalls_after_a_timeout();
    assert_eq!(stalls.len(), 1, "{stalls:?}");
    assert!(stalls[0]["pid"].is_null());
    assert_eq!(stalls[0]["claimed_pid"], pid);
    assert!(local.process.is_running());
    assert!(silent.is_running());
}

#[test]
fn a_nested_sender_of_another_user_is_recognised_without_its_namespace_link() {
    needs!(Probes);
    let watcher = Watcher::start(&["--heartbeat-socket-mode=0666"]);
    // The checkout may be closed to that user.
    let pulse = watcher.folder.path().join("pulse").display().to_string();
    fs::copy(actor("pulse"), &pulse).unwrap();

    let socket = watcher.socket();
    let script = format!("setpriv --reuid 4242 {pulse} {socket} 1 50; :");
    let _sender = Running::start(&mut watcher.nested(["sh", "-c", &script]));

    let refusal = watcher.events.wait_for_kind("recovery");
    assert_eq!(refusal["reason"], CROSS_NAMESPACE);
}

#[test]
fn without_proc_the_namespace_is_unknown_and_the_kernels_pid_still_decides() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--on-stall=signal:KILL"]);
    run(&mut watcher.inside(["mount", "-t", "tmpfs", "none", "/proc"])).success();

    let mut local = watcher.sender(2, "hang");
    let mut pulse = watcher.nested(["sh", "-c", r#""$@"; :"#, "-"]);
    let mut nested = Running::start(pulse.args([&actor("pulse"), &watcher.socket(), "1", "50"]));
    local.process.wait().assert_status(137);

    // With /proc back, the agent can tell why the nested sender's pid is wrong.
    run(&mut watcher.inside(["umount", "/proc"])).success();
    let is_refusal = |event: &Event| event["reason"] == CROSS_NAMESPACE;
    watcher.events.wait_for("the refusal", is_refusal);
    assert!(watcher.metric(PID_MISMATCHES) > 0);
    assert!(nested.is_running());
}

#[test]
fn the_strict_check_is_fatal_and_the_init_does_not_paper_over_it() {
    needs!(Probes, PythonTools);
    let strict = "--strict-namespace-check";

    let with_no_workload = Watcher::with_workload(&[strict], |_| Vec::new());
    trip_strict_check(&with_no_workload);
    assert_ended_by_strict_check(with_no_workload, 1);

    let required = Watcher::start(&[strict, "--agent=required"]);
    trip_strict_check(&required);
    assert_ended_by_strict_check(required, 125);

    // Otherwise the workload runs on, and the agent is not replaced.
    let optional = Watcher::start(&[strict]);
    trip_strict_check(&optional);
    let init = optional.init.init_pid();
    wait_until("the agent's end", || children_of(init).len() == 1);
    optional.init.signal_init(Signal::SIGTERM);
    assert_ended_by_strict_check(optional, 143);
}

fn trip_strict_check(watcher: &Watcher) {
    let _foreign = foreign_sender(watcher, Place::Beside, 7, 1);
    let message = "--strict-namespace-check: a heartbeat for pid 7 came from another PID namespace";
    watcher.init.wait_for_output(message);
}

#[track_caller]
fn assert_ended_by_strict_check(mut watcher: Watcher, status: i32) {
    watcher.init.wait().assert_status(status);

    let events = watcher.events_of_kind("agent");
    let states: Vec<&str> = events.iter().map(|event| event.text("state")).collect();
    assert_eq!(states, ["started", "stopped"]);
    assert_contains(&watcher.audit_file(), "reason=cross_namespace_agent");
}

/// Starts a sender that has this pid in a PID namespace of its own.
fn foreign_sender(watcher: &Watcher, place: Place, pid: u64, beats: u32) -> Running {
    let last_pid = pid - 1;
    let script = format!(r#"echo {last_pid} >/proc/sys/kernel/ns_last_pid; "$@"; exit $?"#);
    let shell = ["sh", "-c", &script, "-"];
    let mut launcher = match place {
        Place::Below => watcher.nested(shell),
        Place::Beside => sandbox(shell),
    };

    let sender = Sender::start(launcher.args(beater(&watcher.socket(), beats, "hang")));
    assert_eq!(sender.pid, pid);
    sender.process
}

/// The major and the minor number.
fn kernel_version() -> (u32, u32) {
    let release = fs::read_to_string("/proc/sys/kernel/osrelease").unwrap();
    let mut numbers = release.split(|character: char| !character.is_ascii_digit());
    let major = numbers.next().unwrap().parse().unwrap();
    let minor = numbers.next().unwrap().parse().unwrap();
    (major, minor)
}
