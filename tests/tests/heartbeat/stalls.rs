//! Stalls and recoveries, with sender and agent in one PID namespace.

use crate::fixture::*;
use harness::*;
use std::os::unix::fs::{MetadataExt, PermissionsExt};
use std::time::Duration;
use std::{fs, thread};

#[test]
fn silence_is_one_stall_and_the_next_beat_rearms_it() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&[]);
    let sender = watcher.sender(3, "hang");

    let stall = watcher.events.wait_for_kind("stall");
    assert_eq!(stall["pid"], sender.pid);
    assert_eq!(stall["reason"], "silence");
    assert!(stall.number("duration_ns") >= 1_000_000_000, "{stall:?}");
    assert_eq!(watcher.stalls_after_a_timeout().len(), 1);

    // USR1 makes it beat three more times. The second stall and five beats were the timer's.
    run(&mut watcher.inside(["kill", "-USR1", &sender.pid.to_string()])).success();
    assert_eq!(watcher.wait_for("stall", 3)[2]["pid"], sender.pid);
    assert_eq!(
        watcher.metric(r#"heartbeats_total{status="ok"}"#),
        3 + 5 + 3
    );
}

#[test]
fn a_process_that_beats_or_has_exited_is_no_stall_and_its_pid_is_not_hit() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--on-stall=signal:KILL"]);
    let _steady = watcher.sender(FOR_EVER, "hang");
    let mut exited = watcher.sender(2, "exit");
    exited.process.wait().success();

    let last_pid = exited.pid - 1;
    let reuse = format!("echo {last_pid} >/proc/sys/kernel/ns_last_pid; sleep 600 & echo $!; wait");
    let mut with_same_pid = Running::start(&mut watcher.inside(["sh", "-c", &reuse]));
    with_same_pid.wait_for_output(&format!("{}\n", exited.pid));

    assert_eq!(watcher.stalls_after_a_timeout(), []);
    assert!(with_same_pid.is_running());
}

#[test]
fn a_panic_is_counted_and_named_in_the_stall() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&[]);

    let _sender = watcher.sender(2, "panic");

    assert_eq!(watcher.events.wait_for_kind("stall")["reason"], "panic");
    assert_eq!(watcher.metric("heartbeat_panics_total"), 1);
}

#[test]
fn a_signal_is_debounced_and_then_sent_after_all() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--on-stall", "signal:usr1", "--recovery-debounce=4s"]);

    // Each USR1 makes it beat once, and stall again.
    let Sender { process, pid } = watcher.sender(1, "hang");

    let expected = [
        ("succeeded", None),
        ("refused", Some("debounced")),
        ("succeeded", None),
    ];
    let recoveries = watcher.wait_for("recovery", expected.len());
    for (recovery, (outcome, reason)) in recoveries.iter().zip(expected) {
        assert_eq!(recovery["pid"], pid);
        assert_eq!(recovery["action"], "signal");
        assert_eq!(recovery["outcome"], outcome);
        assert_eq!(recovery["reason"], serde_json::json!(reason));
    }
    wait_until("both signals", || {
        process.stdout().matches("got USR1").count() == 2
    });

    let audit_file = watcher.audit_file();
    let refusal = audit_file.lines().nth(1).unwrap();
    let (_time, fields) = refusal.split_once('\t').unwrap();
    assert_eq!(
        fields.replace('\t', " "),
        format!("pid={pid} claimed_pid={pid} action=signal outcome=refused reason=debounced")
    );
}

#[test]
fn restart_asks_the_init_for_a_new_workload() {
    needs!(Probes, PythonTools);
    let beats_once = |socket: &str| beater(socket, 1, "hang");
    let mut watcher = Watcher::with_workload(&["--on-stall=restart"], beats_once);

    wait_until("a second workload", || {
        watcher.init.stdout().matches("beating as").count() == 2
    });
    assert_eq!(
        watcher.events.wait_for_kind("recovery")["action"],
        "restart"
    );

    watcher.init.signal_init(Signal::SIGTERM);
    watcher.init.wait().assert_status(143);
}

#[test]
fn a_program_gets_the_pid_no_shell_a_clean_environment_and_a_time_limit() {
    needs!(Probes, PythonTools);
    let folder = scratch();
    let program = folder.path().join("recover").display().to_string();
    let script = r#"#!/bin/sh
        (echo "$@"; cat /proc/$$/environ; grep SigBlk /proc/self/status) >$0.log
        sleep 600"#;
    fs::write(&program, script).unwrap();
    fs::set_permissions(&program, fs::Permissions::from_mode(0o755)).unwrap();
    let action = format!("--on-stall=exec:{program} pid={{pid}} $HOME;x");
    let watcher = Watcher::start(&[&action, "--recovery-timeout=2s"]);

    let sender = watcher.sender(1, "hang");

    let recovery = watcher.events.wait_for_kind("recovery");
    assert_eq!(recovery["outcome"], "timed_out");
    let is_killed = |event: &Event| event.is("exit") && event["signal"] == 9;
    assert!(watcher.events.all().iter().any(is_killed), "it was killed");

    let arguments = format!("pid={} $HOME;x\n", sender.pid);
    let environment = "PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin\0";
    let blocked = "SigBlk:\t0000000000000000\n";
    let log = fs::read_to_string(format!("{program}.log")).unwrap();
    assert_eq!(log, format!("{arguments}{environment}{blocked}"));
}

#[test]
fn a_program_that_cannot_run_is_named_in_the_recovery() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--on-stall=exec:/no/such/program"]);

    let _sender = watcher.sender(1, "hang");

    let recovery = watcher.events.wait_for_kind("recovery");
    let reason = recovery.text("reason");
    assert!(
        reason.starts_with("cannot run /no/such/program"),
        "{reason}"
    );
}

#[test]
fn a_workload_of_another_user_owns_the_socket_and_is_recovered() {
    needs!(Probes, PythonTools);
    // The checkout may be closed to that user, so it gets a copy of the client.
    let copy = scratch();
    let script = "
import pathlib, shutil, sys, varta
shutil.copytree(pathlib.Path(varta.__file__).parent, sys.argv[1] + '/varta')";
    run(command([&python_tool("python"), "-c", script]).arg(copy.path())).success();
    let with_system_python = |socket: &str| {
        let search_path = format!("PYTHONPATH={}", copy.path().display());
        let python = ["env", &search_path, "/usr/bin/python3"].map(String::from);
        [&python, &beater(socket, 3, "hang")[1..]].concat()
    };

    let options = ["--user=4242:4242", "--on-stall=signal:TERM"];
    let mut watcher = Watcher::with_workload(&options, with_system_python);

    let socket = fs::metadata(watcher.socket()).unwrap();
    assert_eq!(socket.uid(), 4242);
    assert_eq!(socket.mode() & 0o777, 0o600);
    watcher.init.wait().assert_status(143);
    assert_eq!(
        watcher.events_of_kind("recovery")[0]["outcome"],
        "succeeded"
    );
}

#[test]
fn the_socket_and_the_watch_list_survive_an_agent_restart() {
    needs!(Probes, PythonTools);
    let watcher = Watcher::start(&["--heartbeat-timeout=2s"]);
    let stalled = watcher.sender(1, "hang");
    watcher.events.wait_for_kind("stall");
    let _steady = watcher.sender(FOR_EVER, "hang");
    let about_to_stall = watcher.sender(1, "hang");
    wait_until("all three", || watcher.metric("tracker_processes") == 3);

    kill_agent_of(watcher.init.init_pid());
    watcher.events.wait_for_restart();

    let stalls = watcher.stalls_after_a_timeout();
    assert_eq!(pids(&stalls), [stalled.pid, about_to_stall.pid]);
}

#[test]
fn a_paused_container_is_not_killed_on_resuming() {
    needs_probes!();
    let mut container = ContainerSpec::audited(&["pulse", "/tmp/beats", "1", "600"])
        .env("SENTINIT_HEARTBEAT_SOCKET", "/tmp/beats")
        .env("SENTINIT_HEARTBEAT_TIMEOUT", "1500ms")
        .env("SENTINIT_ON_STALL", "signal:KILL")
        .start_audited();
    let beats = || {
        let metrics = &container.status()["metrics"];
        metrics[r#"sentinit_heartbeats_total{status="ok"}"#]
            .as_u64()
            .unwrap()
    };
    let wait_for_two_beats = || {
        let before = beats();
        wait_until("two more beats", || beats() >= before + 2);
    };

    // One pause is a little shorter than the timeout, and the other much longer.
    for milliseconds in [1200, 3000] {
        wait_for_two_beats();
        run(&mut container.runc(&["pause"])).success();
        thread::sleep(Duration::from_millis(milliseconds));
        run(&mut container.runc(&["resume"])).success();
    }
    wait_for_two_beats();

    assert!(!container.finish().iter().any(|event| event.is("stall")));
}

#[test]
fn a_file_in_the_sockets_place_is_left_alone_and_contradictions_are_refused() {
    needs!(Probes);
    let folder = scratch();
    let path = folder.path().join("notes");
    fs::write(&path, "notes").unwrap();
    let start = |options: &[&str]| {
        let mut agent = sandbox([&dist("sentinit-agent"), "start", "--events=off"]);
        run(agent.arg("--heartbeat-socket").arg(&path).args(options))
    };

    start(&[]).assert_error(1, "something else has that name");
    start(&["--on-stall=signal:NOPE"]).assert_error(2, "expected log, signal:SIG");
    let both = ["--allow-cross-namespace-agents", "--strict-namespace-check"];
    start(&both).assert_error(2, "contradict each other");

    assert_eq!(fs::read_to_string(path).unwrap(), "notes");
}
