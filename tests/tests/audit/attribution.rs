//! Keeping the request id, and keeping it from everyone else.

use crate::*;
use harness::*;
use std::fs;

#[test]
fn nothing_inside_an_exec_session_changes_or_drops_its_id() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    let script = "K8S_REQUEST_ID=other nothing changed
        env -i /actors/nothing dropped
        ( (nothing subshell); true )
        oddexec as-sibling env K8S_REQUEST_ID=other nothing sibling
        exec env K8S_REQUEST_ID=other nothing replaced";
    container.exec_as("real", script).success();

    for command in [
        "nothing changed",
        "/actors/nothing dropped",
        "nothing subshell",
        "nothing sibling",
        "nothing replaced",
    ] {
        assert_eq!(container.wait_for_exec(command).source(), REAL, "{command}");
    }
}

#[test]
fn the_first_of_two_leading_ids_counts() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    let words = [
        "/usr/bin/env",
        "K8S_REQUEST_ID=real",
        "K8S_REQUEST_ID=other",
        "nothing",
    ];
    container.exec(&words).success();

    assert_eq!(container.wait_for_exec("nothing").source(), REAL);
}

#[test]
fn an_env_that_is_a_script_still_leads() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let exec = |words: &[&str]| container.exec(words).success();

    let install = r#"printf '#!/bin/sh -e\nexec /bin/env "$@"' >/tmp/env; chmod +x /tmp/env"#;
    exec(&["sh", "-c", install]);
    exec(&["/tmp/env", "K8S_REQUEST_ID=real", "nothing", "scripted"]);
    assert_eq!(container.wait_for_exec("nothing scripted").source(), REAL);

    // As an argument of another program, `env` brings no id.
    exec(&["echo", "env", "K8S_REQUEST_ID=other"]);
    let echo = container.wait_for_exec("echo env K8S_REQUEST_ID=other");
    assert_eq!(echo.source(), NO_ID);

    // The words of a #! line come before the caller's, and are the workload's to choose.
    let plant = "cp /actors/nothing /tmp/env; mkdir /tmp/b
        echo '#!/tmp/env K8S_REQUEST_ID=other' | tee /tmp/b/env >/tmp/job
        chmod +x /tmp/b/env /tmp/job";
    exec(&["sh", "-c", plant]);
    exec(&["/tmp/b/env", "K8S_REQUEST_ID=real"]);
    exec(&["/tmp/job"]);

    let events = container.events();
    for (script, source) in [("/tmp/b/env", REAL), ("/tmp/job", NO_ID)] {
        let event = events.wait_for(script, |event| event["filename"] == script);
        assert_eq!(event.source(), source);
    }
}

#[test]
fn a_daemon_keeps_its_exec_session_open_after_the_shell_has_gone() {
    needs_probes!();
    let mut container = ContainerSpec::idle().start_audited();

    let start_daemon = "mkfifo /tmp/go
        setsid sh -c 'read _ </tmp/go; nothing late' >/dev/null 2>&1 &";
    container.exec_as("real", start_daemon).success();
    container.exec(&["sh", "-c", "echo >/tmp/go"]).success();

    let is_end = |event: &Event| event.is("session_end") && event.source() == REAL;
    container.events().wait_for("the end", is_end);
    let mut events = container.finish();
    events.retain(|event| event.source() == REAL);

    let [start, .., exit, end] = &events[..] else {
        panic!("too few events: {events:?}")
    };
    assert_eq!(start["kind"], "session_start");
    assert_eq!(exit["kind"], "exit");
    assert_eq!(end["kind"], "session_end");
    assert_eq!(select(&events, is_end).len(), 1);

    // The last exit is the daemon's, which the init has adopted.
    let late = find_exec(&events, "nothing late");
    assert!(exit.number("seq") > late.number("seq"));
    assert_eq!(exit["ppid"], 1);
}

#[test]
fn the_workload_cannot_claim_an_id() {
    needs_probes!();
    let script = "K8S_REQUEST_ID=real nothing 1; env K8S_REQUEST_ID=real nothing 2";
    let spec = ContainerSpec::audited(&["env", "K8S_REQUEST_ID=real", "sh", "-c", script]);

    let mut container = spec.start();
    container.runtime.wait().success();

    let events = container.finish();
    let execs = select(&events, |event| event.is("exec"));
    assert_eq!(execs.last().unwrap().command(), "nothing 2");
    for exec in execs {
        assert_eq!(exec.source(), WORKLOAD, "{exec:?}");
    }
}

#[test]
fn an_exec_session_without_an_id_cannot_set_one_later() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    let script = "exec env K8S_REQUEST_ID=real nothing";
    container.exec(&["sh", "-c", script]).success();

    assert_eq!(container.wait_for_exec("nothing").source(), NO_ID);
}

#[test]
fn an_id_is_found_in_the_environment_behind_thousands_of_others() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();

    let fillers: Vec<String> = (0..2000).map(|n| format!("--env=FILLER_{n}=x")).collect();
    // The search reads 255 bytes at a time, so this puts a false id at the start of a piece.
    let head = "x".repeat(250);
    let tail = "y".repeat(50_000);
    let long = format!("--env=LONG={head}K8S_REQUEST_ID=other{tail}");

    let mut words = vec!["exec"];
    words.extend(fillers.iter().map(String::as_str));
    words.push(&long);
    words.push("--env=KUBERNETES_EXEC_AUDIT_ID=weaker");
    words.push("--env=SPO_EXEC_REQUEST_UID=real");
    run(container.runc(&words).arg("nothing")).success();

    let event = container.wait_for_exec("nothing");
    assert_eq!(event.source(), REAL);
    assert_eq!(event["session"]["request_id_name"], "SPO_EXEC_REQUEST_UID");
}

#[test]
fn unknown_and_empty_mean_no_id_and_a_long_one_is_flagged() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let long = "z".repeat(129);

    for (value, expected) in [
        ("unknown", None),
        ("", None),
        ("unknown1", Some("unknown1")),
        (&long, Some(&long[..128])),
    ] {
        let variable = format!("--env=KUBERNETES_EXEC_AUDIT_ID={value}");
        let mut enter = container.runc(&["exec", &variable]);
        run(enter.args(["nothing", value])).success();

        let event = container.wait_for_exec(&format!("nothing {value}"));
        let is_flagged = event["session"]["request_id_truncated"] == true;
        assert_eq!(event.source(), ("entered", expected));
        assert_eq!(is_flagged, value == long);
    }
}

#[test]
fn the_names_are_configurable() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .env("SENTINIT_REQUEST_ID_NAMES", "TICKET, OTHER")
        .start_audited();

    container
        .exec(&["env", "TICKET=real", "nothing", "1"])
        .success();
    container.exec_as("real", "nothing 2").success();

    assert_eq!(container.wait_for_exec("nothing 1").source(), REAL);
    assert_eq!(container.wait_for_exec("nothing 2").source(), NO_ID);
}

#[test]
fn a_full_table_gives_unknown_and_a_count_and_no_chance_to_claim() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .env("SENTINIT_MAX_PROCESSES", "8")
        .start_audited();

    // The claim is made after the table has room again, by a process whose parent is outside.
    let script = r#"mkfifo /tmp/go
        for _ in 1 2 3 4 5 6 7 8 9; do sleep 600 & all="$all $!"; done
        oddexec as-sibling sh -c 'read _ </tmp/go; exec env K8S_REQUEST_ID=other nothing claim' &
        claimer=$!
        exec 3>/tmp/go
        kill $all; wait $all
        echo >&3; wait $claimer
        nothing after"#;
    container.exec_as("real", script).success();

    assert_eq!(container.wait_for_exec("nothing claim").source(), UNKNOWN);
    assert_eq!(container.wait_for_exec("nothing after").source(), REAL);

    let lost = container.events().wait_for_kind("lost");
    assert_eq!(lost["reason"], "table_full");
    assert!(lost.number("count") > 0);
}

#[test]
fn a_full_ring_is_counted_exactly_and_costs_no_attribution() {
    needs_probes!();
    let mut container = ContainerSpec::idle()
        .env("SENTINIT_RING_SIZE", "64K")
        .env("SENTINIT_AGENT_WATCHDOG", "0")
        .start_audited();
    let script = "mkfifo /tmp/go; nothing before
        read _ </tmp/go; storm 300 /actors/nothing
        read _ </tmp/go; nothing after; :";
    let mut session = container.start_exec(&["env", "K8S_REQUEST_ID=real", "sh", "-c", script]);
    let next_step = || fs::write(container.path("/tmp/go"), "\n").unwrap();

    // Find the last event before the storm.
    let pid = container.wait_for_exec("nothing before").number("pid");
    let is_its_exit = |event: &Event| event.is("exit") && event["pid"] == pid;
    let before = container.events().wait_for("its exit", is_its_exit);

    // The storm overflows the ring while the agent is stopped.
    container.signal_agent(Signal::SIGSTOP);
    next_step();
    session.wait_for_output("300 ");
    container.signal_agent(Signal::SIGCONT);
    container.events().wait_for_kind("lost");

    next_step();
    session.wait().success();
    let after = container.wait_for_exec("nothing after");
    assert_eq!(after.source(), REAL);

    let storm = before.number("seq") + 1..after.number("seq");
    let mut events = container.finish();
    events.retain(|event| storm.contains(&event.number("seq")));
    assert_eq!(
        count_including_lost(&events),
        2 * 301,
        "an exec and an exit for the storm and for each of its commands"
    );
}

#[test]
fn a_reused_pid_inherits_nothing() {
    needs_probes!();
    // The workload waits to be told a pid, and gives it to its next child.
    let script = "mkfifo /tmp/pid; read pid </tmp/pid
        echo $((pid - 1)) >/proc/sys/kernel/ns_last_pid; nothing new; :";
    let container = ContainerSpec::audited(&["sh", "-c", script])
        .add_capabilities(&["SYS_ADMIN"])
        .start_audited();

    container
        .exec(&["env", "K8S_REQUEST_ID=real", "nothing", "old"])
        .success();
    let old = container.wait_for_exec("nothing old");

    let pipe = container.path("/tmp/pid");
    wait_until("the workload's pipe", || pipe.exists());
    fs::write(pipe, format!("{}\n", old.number("pid"))).unwrap();

    let new = container.wait_for_exec("nothing new");
    assert_eq!(new.number("pid"), old.number("pid"));
    assert_eq!(new.source(), WORKLOAD);
    assert_ne!(new.text("process"), old.text("process"));
}

#[test]
fn the_runtimes_own_set_up_is_not_reported() {
    needs_probes!();
    let mut container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");

    assert_ne!(container.exec(&["/no/such/program"]).status, 0);
    container.exec(&["nothing"]).success();

    let events = container.finish();
    let kinds: Vec<&str> = events.iter().map(|event| event.text("kind")).collect();
    let expected = [
        "agent",
        "exec",
        "session_start",
        "exec",
        "exit",
        "session_end",
        "exit",
        "agent",
    ];
    assert_eq!(kinds, expected);
}

#[test]
fn other_containers_are_not_seen_and_nested_namespaces_are() {
    needs_probes!();
    let mut container = ContainerSpec::idle()
        .add_capabilities(&["SYS_ADMIN"])
        .start_audited();

    ContainerSpec::new(["nothing", "neighbour"]).run().success();
    container
        .exec_as("real", "unshare -fp nothing nested")
        .success();

    let nested = container.wait_for_exec("nothing nested");
    assert_eq!(nested.source(), REAL);
    assert!(
        nested.number("pid") > 1,
        "its pid is the one this container sees"
    );

    let events = container.finish();
    assert_none(&events, |event| event.command().contains("neighbour"));
}
