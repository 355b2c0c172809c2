//! The namespace gate, in each deployment.

use crate::*;
use serde_json::json;

const REFUSED: [&str; 2] = [
    r#"recovery_refused_total{reason="cross_namespace_agent"}"#,
    r#"recovery_outcomes_total{outcome="refused_cross_namespace"}"#,
];

/// A sender with this pid in a PID namespace of its own: below the agent's, or else beside it.
fn container(watch: &Watch, nested: bool, pid: u64, beats: u32) -> Running {
    let script = format!(
        "echo {} >/proc/sys/kernel/ns_last_pid; \"$@\"; exit $?",
        pid - 1
    );
    let words = ["sh", "-c", &script, "-"]
        .map(String::from)
        .into_iter()
        .chain(beater(&watch.socket(), beats, "hang"));
    let mut launcher = if nested {
        watch.inside(["unshare", "--fork", "--pid", "--kill-child"])
    } else {
        sandbox([""; 0])
    };
    let (sender, known_as) = started(launcher.args(words));
    assert_eq!(known_as, pid);
    sender
}

#[test]
fn foreign_beats_are_dropped_counted_and_refused_and_never_hit_the_local_namesake() {
    needs!(Probes, PythonTools);
    for nested in [true, false] {
        let watch = Watch::start(&["--on-stall=signal:KILL"]);
        let (mut local, pid) = watch.sender(0, "hang");
        let mut foreign = container(&watch, nested, pid, 3);
        let refusal = &watch.wait_for("recovery", 1)[0];
        assert_eq!(
            json!([
                refusal["outcome"],
                refusal["reason"],
                refusal["claimed_pid"]
            ]),
            json!(["refused", "cross_namespace_agent", pid])
        );
        assert_eq!(refusal["pid"].is_null(), !nested);
        assert!(watch.other_stalls().is_empty() && local.is_running() && foreign.is_running());
        assert_eq!(
            watch
                .audit_file()
                .matches("\treason=cross_namespace_agent\n")
                .count(),
            1
        );
        let counters = [
            "frame_namespace_mismatch_total",
            "tracker_namespace_conflict_total",
            REFUSED[0],
            REFUSED[1],
        ];
        assert_eq!(counters.map(|name| watch.metric(name)), [3, 3, 1, 1]);
        assert_eq!(
            watch.metric(r#"frame_dropped_total{reason="pid_mismatch"}"#),
            0,
            "the namespace is the true reason"
        );
    }
}

#[test]
fn foreign_beats_do_not_keep_a_stalled_namesake_alive() {
    needs!(Probes, PythonTools);
    for options in [&[][..], &["--allow-cross-namespace-agents"]] {
        let watch = Watch::start(options);
        let (_local, pid) = watch.sender(10, "hang");
        let _mixture = [
            container(&watch, true, pid, 0),
            container(&watch, false, pid, 0),
        ];
        watch.wait_for("stall", 1);
        assert_eq!(
            watch
                .other_stalls()
                .iter()
                .map(|stall| stall.number("pid"))
                .collect::<Vec<_>>(),
            [pid]
        );
    }
}

#[test]
fn allowed_containers_with_equal_pids_are_kept_apart_and_only_the_silent_one_is_signalled() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&["--allow-cross-namespace-agents", "--on-stall=signal:KILL"]);
    let (mut steady, mut silent) = (container(&watch, true, 7, 0), container(&watch, true, 7, 5));
    assert_eq!(silent.wait().status, 137);
    let [stall] = &watch.other_stalls()[..] else {
        panic!("not one stall")
    };
    assert!(stall["claimed_pid"] == 7 && steady.is_running());
    assert_eq!(watch.metric("frame_namespace_mismatch_total"), 0);
}

#[test]
fn allowed_outsiders_are_kept_apart_and_never_signalled() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&["--allow-cross-namespace-agents", "--on-stall=signal:KILL"]);
    let (mut local, pid) = watch.sender(0, "hang");
    // Before Linux 6.9 the kernel gives nothing to tell two outsiders apart by, but for their uids.
    let release: Vec<u32> = fs::read_to_string("/proc/sys/kernel/osrelease")
        .unwrap()
        .split('.')
        .map_while(|part| part.parse().ok())
        .collect();
    let other = if release[..] >= [6, 9][..] {
        pid
    } else {
        pid + 1
    };
    let (_steady, mut silent) = (
        container(&watch, false, other, 0),
        container(&watch, false, pid, 5),
    );
    assert_eq!(
        watch.wait_for("recovery", 1)[0]["reason"],
        "cross_namespace_agent"
    );
    let [stall] = &watch.other_stalls()[..] else {
        panic!("not one stall")
    };
    assert!(
        stall["pid"].is_null()
            && stall["claimed_pid"] == pid
            && local.is_running()
            && silent.is_running()
    );
}

#[test]
fn a_nested_sender_of_another_user_is_recognised_without_its_namespace_link() {
    needs!(Probes);
    let watch = Watch::start(&["--heartbeat-socket-mode=0666"]);
    let copy = watch.folder.path().join("pulse");
    fs::copy(actor("pulse"), &copy).unwrap();
    let script = format!(
        "setpriv --reuid 4242 {} {} 1 50; :",
        copy.display(),
        watch.socket()
    );
    let _sender = Running::start(&mut watch.inside([
        "unshare",
        "--fork",
        "--pid",
        "--kill-child",
        "sh",
        "-c",
        &script,
    ]));
    assert_eq!(
        watch.wait_for("recovery", 1)[0]["reason"],
        "cross_namespace_agent"
    );
}

#[test]
fn without_proc_the_namespace_is_unknown_and_the_kernels_pid_still_decides() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&["--on-stall=signal:KILL"]);
    run(&mut watch.inside(["mount", "-t", "tmpfs", "none", "/proc"])).success();
    let (mut local, _) = watch.sender(2, "hang");
    let mut nested = Running::start(&mut watch.inside([
        "unshare",
        "-fp",
        "--kill-child",
        "sh",
        "-c",
        "\"$@\"; :",
        "-",
        &actor("pulse"),
        &watch.socket(),
        "1",
        "50",
    ]));
    assert_eq!(local.wait().status, 137);
    run(&mut watch.inside(["umount", "/proc"])).success();
    watch.events.wait_for("the refusal", |event| {
        event["reason"] == "cross_namespace_agent"
    });
    assert!(
        watch.metric(r#"frame_dropped_total{reason="pid_mismatch"}"#) > 0 && nested.is_running()
    );
}

#[test]
fn the_strict_check_is_fatal_and_the_init_does_not_paper_over_it() {
    needs!(Probes, PythonTools);
    let sleep = |_: &str| vec!["sleep".into(), "600".into()];
    let cases: [(Watch, Option<i32>); 3] = [
        (
            Watch::around(&["--strict-namespace-check"], |_| Vec::new()),
            Some(1),
        ),
        (
            Watch::around(&["--strict-namespace-check", "--agent=required"], sleep),
            Some(125),
        ),
        (Watch::around(&["--strict-namespace-check"], sleep), None),
    ];
    for (mut watch, status) in cases {
        let _foreign = container(&watch, false, 7, 1);
        watch.init.wait_for_output(
            "--strict-namespace-check: a heartbeat for pid 7 came from another PID namespace",
        );
        if status.is_none() {
            wait_until("the agent's end", || {
                children_of(watch.init.init_pid()).len() == 1
            });
            watch.init.signal_init(Signal::SIGTERM);
        }
        assert_eq!(watch.init.wait().status, status.unwrap_or(143));
        assert_eq!(
            watch
                .of_kind("agent")
                .iter()
                .map(|event| &event["state"])
                .collect::<Vec<_>>(),
            ["started", "stopped"]
        );
        assert!(watch.audit_file().contains("reason=cross_namespace_agent"));
    }
}
