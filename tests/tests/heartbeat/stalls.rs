//! Stalls and recoveries, with sender and agent in one PID namespace.

use crate::*;
use serde_json::json;
use std::os::unix::fs::{MetadataExt, PermissionsExt};

#[test]
fn silence_is_one_stall_and_the_next_beat_rearms_it() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&[]);
    let (_sender, pid) = watch.sender(3, "hang");
    let stall = &watch.wait_for("stall", 1)[0];
    assert!(
        stall["pid"] == pid
            && stall["reason"] == "silence"
            && stall.number("duration_ns") >= 1_000_000_000,
        "{stall:?}"
    );
    assert_eq!(watch.other_stalls().len(), 1);
    run(&mut watch.inside(["kill", "-USR1", &pid.to_string()])).success();
    assert_eq!(watch.wait_for("stall", 3)[2]["pid"], pid);
    assert_eq!(watch.metric("heartbeats_total{status=\"ok\"}"), 11);
}

#[test]
fn a_process_that_beats_or_has_exited_is_no_stall_and_its_pid_is_not_hit() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&["--on-stall=signal:KILL"]);
    let _steady = watch.sender(0, "hang");
    let (mut gone, pid) = watch.sender(2, "exit");
    gone.wait().success();
    let reuse = format!(
        "echo {} >/proc/sys/kernel/ns_last_pid; sleep 600 & echo $!; wait",
        pid - 1
    );
    let mut heir = Running::start(&mut watch.inside(["sh", "-c", &reuse]));
    heir.wait_for_output(&format!("{pid}\n"));
    assert!(watch.other_stalls().is_empty() && heir.is_running());
}

#[test]
fn a_panic_is_counted_and_named_in_the_stall() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&[]);
    let _sender = watch.sender(2, "panic");
    assert_eq!(
        (
            &watch.wait_for("stall", 1)[0]["reason"],
            watch.metric("heartbeat_panics_total")
        ),
        (&json!("panic"), 1)
    );
}

#[test]
fn a_signal_is_debounced_and_then_sent_after_all() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&["--on-stall", "signal:usr1", "--recovery-debounce=4s"]);
    let (sender, pid) = watch.sender(1, "hang");
    let outcomes: Vec<_> = watch
        .wait_for("recovery", 3)
        .iter()
        .map(|e| json!([e["pid"], e["action"], e["outcome"], e["reason"]]))
        .collect();
    let expected = json!([
        [pid, "signal", "succeeded", null],
        [pid, "signal", "refused", "debounced"],
        [pid, "signal", "succeeded", null]
    ]);
    assert_eq!(json!(outcomes[..3]), expected);
    wait_until("both signals", || {
        sender.stdout().matches("got USR1").count() == 2
    });
    let second = watch
        .audit_file()
        .lines()
        .nth(1)
        .unwrap()
        .split('\t')
        .skip(1)
        .collect::<Vec<_>>()
        .join(" ");
    assert_eq!(
        second,
        format!("pid={pid} claimed_pid={pid} action=signal outcome=refused reason=debounced")
    );
}

#[test]
fn restart_asks_the_init_for_a_new_workload() {
    needs!(Probes, PythonTools);
    let mut watch = Watch::around(&["--on-stall=restart"], |socket| beater(socket, 1, "hang"));
    wait_until("a second workload", || {
        watch.init.stdout().matches("beating as").count() == 2
    });
    assert_eq!(watch.wait_for("recovery", 1)[0]["action"], "restart");
    watch.init.signal_init(Signal::SIGTERM);
    assert_eq!(watch.init.wait().status, 143);
}

#[test]
fn a_program_gets_the_pid_no_shell_a_clean_environment_and_a_time_limit() {
    needs!(Probes, PythonTools);
    let folder = scratch();
    let program = folder.path().join("recover");
    fs::write(&program, "#!/bin/sh\n(echo \"$@\"; cat /proc/$$/environ; grep SigBlk /proc/self/status) >$0.log; sleep 600").unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755)).unwrap();
    let watch = Watch::start(&[
        &format!("--on-stall=exec:{} pid={{pid}} $HOME;x", program.display()),
        "--recovery-timeout=2s",
    ]);
    let (_sender, pid) = watch.sender(1, "hang");
    assert_eq!(watch.wait_for("recovery", 1)[0]["outcome"], "timed_out");
    let path = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
    assert_eq!(
        fs::read_to_string(program.with_extension("log")).unwrap(),
        format!("pid={pid} $HOME;x\n{path}\0SigBlk:\t0000000000000000\n")
    );
    assert!(
        watch.of_kind("exit").iter().any(|exit| exit["signal"] == 9),
        "it was killed"
    );

    let watch = Watch::start(&["--on-stall=exec:/no/such/program"]);
    let _sender = watch.sender(1, "hang");
    assert!(
        watch.wait_for("recovery", 1)[0]["reason"]
            .as_str()
            .unwrap()
            .starts_with("cannot run /no/such/program")
    );
}

#[test]
fn a_workload_of_another_user_owns_the_socket_and_is_recovered() {
    needs!(Probes, PythonTools);
    // The checkout may be closed to that user, so it gets a copy of the client.
    let copy = scratch();
    let script = "import pathlib, shutil, sys, varta; shutil.copytree(pathlib.Path(varta.__file__).parent, sys.argv[1] + '/varta')";
    run(command([&python_tool("python"), "-c", script]).arg(copy.path())).success();
    let workload = |socket: &str| {
        let python = [
            "env".into(),
            format!("PYTHONPATH={}", copy.path().display()),
            "/usr/bin/python3".into(),
        ];
        python
            .into_iter()
            .chain(beater(socket, 3, "hang").into_iter().skip(1))
            .collect()
    };
    let mut watch = Watch::around(&["--user=4242:4242", "--on-stall=signal:TERM"], workload);
    let socket = fs::metadata(watch.socket()).unwrap();
    assert_eq!(
        (
            socket.uid(),
            socket.mode() & 0o777,
            watch.init.wait().status
        ),
        (4242, 0o600, 143)
    );
    assert_eq!(watch.of_kind("recovery")[0]["outcome"], "succeeded");
}

#[test]
fn the_socket_and_the_watch_list_survive_an_agent_restart() {
    needs!(Probes, PythonTools);
    let watch = Watch::start(&["--heartbeat-timeout=2s"]);
    let (_stalled, first) = watch.sender(1, "hang");
    watch.wait_for("stall", 1);
    let (_steady, (_silent, second)) = (watch.sender(0, "hang"), watch.sender(1, "hang"));
    wait_until("all three", || watch.metric("tracker_processes") == 3);
    run(&mut command([
        "kill",
        "-9",
        &agent_of(watch.init.init_pid()).to_string(),
    ]))
    .success();
    watch
        .events
        .wait_for("the restart", |event| event["state"] == "restarted");
    assert_eq!(
        watch
            .other_stalls()
            .iter()
            .map(|stall| stall.number("pid"))
            .collect::<Vec<_>>(),
        [first, second]
    );
}

#[test]
fn a_paused_container_is_not_killed_on_resuming() {
    needs_probes!();
    let spec = ContainerSpec::audited(&["pulse", "/tmp/beats", "1", "600"])
        .env("SENTINIT_HEARTBEAT_SOCKET", "/tmp/beats");
    let mut container = spec
        .env("SENTINIT_HEARTBEAT_TIMEOUT", "1500ms")
        .env("SENTINIT_ON_STALL", "signal:KILL")
        .start_audited();
    let beats = || {
        container.status()["metrics"]["sentinit_heartbeats_total{status=\"ok\"}"]
            .as_u64()
            .unwrap()
    };
    for pause in ["1.2", "3"] {
        let before = beats();
        wait_until("another beat", || beats() > before + 1);
        run(&mut container.runc(&["pause"])).success();
        run(&mut command(["sleep", pause])).success();
        run(&mut container.runc(&["resume"])).success();
    }
    let before = beats();
    wait_until("another beat", || beats() > before + 1);
    assert!(!container.finish().iter().any(|event| event.is("stall")));
}

#[test]
fn a_file_in_the_sockets_place_is_left_alone_and_contradictions_are_refused() {
    needs!(Probes);
    let folder = scratch();
    let path = folder.path().join("notes").display().to_string();
    fs::write(&path, "notes").unwrap();
    for (options, status, cause) in [
        (&[][..], 1, "something else has that name"),
        (
            &["--allow-cross-namespace-agents", "--strict-namespace-check"],
            2,
            "contradict each other",
        ),
        (&["--on-stall=signal:NOPE"], 2, "expected log, signal:SIG"),
    ] {
        let refused = run(sandbox([
            &dist("sentinit-agent"),
            "start",
            "--events=off",
            "--heartbeat-socket",
            &path,
        ])
        .args(options));
        assert!(
            refused.status == status && refused.stderr.contains(cause),
            "{refused:?}"
        );
    }
    assert_eq!(fs::read_to_string(path).unwrap(), "notes");
}
