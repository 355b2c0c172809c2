//! Keeping the request id, and keeping it from everyone else.

use harness::*;

const REAL: (&str, Option<&str>) = ("entered", Some("real"));

#[test]
fn nothing_inside_an_exec_session_changes_or_drops_its_id() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let script = "K8S_REQUEST_ID=other nothing changed; env -i /actors/nothing dropped
        ( (nothing subshell); true ); oddexec as-sibling env K8S_REQUEST_ID=other nothing sibling
        exec env K8S_REQUEST_ID=other nothing replaced";
    container.exec_as("real", script).success();
    for command in ["changed", "subshell", "sibling", "replaced"] {
        assert_eq!(
            container
                .wait_for_exec(&format!("nothing {command}"))
                .source(),
            REAL,
            "{command}"
        );
    }
    assert_eq!(
        container.wait_for_exec("/actors/nothing dropped").source(),
        REAL
    );
}

#[test]
fn the_first_of_two_leading_ids_counts() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container
        .exec(&[
            "/usr/bin/env",
            "K8S_REQUEST_ID=real",
            "K8S_REQUEST_ID=other",
            "nothing",
        ])
        .success();
    assert_eq!(container.wait_for_exec("nothing").source(), REAL);
}

#[test]
fn an_env_that_is_a_script_still_leads() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container
        .exec(&[
            "sh",
            "-c",
            "printf '#!/bin/sh -e\\nexec /bin/env \"$@\"' >/tmp/env; chmod +x /tmp/env",
        ])
        .success();
    container
        .exec(&["/tmp/env", "K8S_REQUEST_ID=real", "nothing", "scripted"])
        .success();
    container
        .exec(&["echo", "env", "K8S_REQUEST_ID=other"])
        .success();
    assert_eq!(container.wait_for_exec("nothing scripted").source(), REAL);

    // The words of a #! line come before the caller's, and are the workload's to choose.
    let plant = "cp /actors/nothing /tmp/env; mkdir /tmp/b; echo '#!/tmp/env K8S_REQUEST_ID=other' | tee /tmp/b/env >/tmp/job; chmod +x /tmp/b/env /tmp/job";
    container.exec(&["sh", "-c", plant]).success();
    container
        .exec(&["/tmp/b/env", "K8S_REQUEST_ID=real"])
        .success();
    container.exec(&["/tmp/job"]).success();
    for (script, id) in [("/tmp/b/env", Some("real")), ("/tmp/job", None)] {
        assert_eq!(
            container
                .events()
                .wait_for(script, |event| event["filename"] == script)
                .source(),
            ("entered", id)
        );
    }
    assert_eq!(
        container
            .wait_for_exec("echo env K8S_REQUEST_ID=other")
            .source(),
        ("entered", None)
    );
}

#[test]
fn a_daemon_keeps_its_exec_session_open_after_the_shell_has_gone() {
    needs_probes!();
    let mut container = ContainerSpec::idle().start_audited();
    container
        .exec_as(
            "real",
            "mkfifo /tmp/go; setsid sh -c 'read _ </tmp/go; nothing late' >/dev/null 2>&1 &",
        )
        .success();
    container.exec(&["sh", "-c", "echo >/tmp/go"]).success();
    container.events().wait_for("the end", |event| {
        event.is("session_end") && event.source() == REAL
    });
    let events: Vec<Event> = container
        .finish()
        .into_iter()
        .filter(|event| event.source() == REAL)
        .collect();
    let late = events
        .iter()
        .find(|event| event.command() == "nothing late")
        .unwrap();
    let [.., exit, end] = &events[..] else {
        panic!()
    };
    assert!(events[0].is("session_start") && exit.is("exit") && end.is("session_end"));
    assert!(exit.number("seq") > late.number("seq") && exit["ppid"] == 1);
    assert_eq!(
        events
            .iter()
            .filter(|event| event.is("session_end"))
            .count(),
        1
    );
}

#[test]
fn the_workload_cannot_claim_an_id() {
    needs_probes!();
    let script = "K8S_REQUEST_ID=real nothing 1; env K8S_REQUEST_ID=real nothing 2";
    let mut container =
        ContainerSpec::audited(&["env", "K8S_REQUEST_ID=real", "sh", "-c", script]).start();
    container.runtime.wait().success();
    let execs: Vec<Event> = container
        .finish()
        .into_iter()
        .filter(|event| event.is("exec"))
        .collect();
    assert_eq!(execs.last().unwrap().command(), "nothing 2");
    assert!(
        execs
            .iter()
            .all(|event| event.source() == ("workload", None)),
        "{execs:?}"
    );
}

#[test]
fn an_exec_session_without_an_id_cannot_set_one_later() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container
        .exec(&["sh", "-c", "exec env K8S_REQUEST_ID=real nothing"])
        .success();
    assert_eq!(
        container.wait_for_exec("nothing").source(),
        ("entered", None)
    );
}

#[test]
fn an_id_is_found_in_the_environment_behind_thousands_of_others() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    let mut variables: Vec<String> = (0..2000).map(|n| format!("--env=FILLER_{n}=x")).collect();
    // The search reads 255 bytes at a time, so this puts a false id at the start of a piece.
    variables.push(format!(
        "--env=LONG={}K8S_REQUEST_ID=other{}",
        "x".repeat(250),
        "y".repeat(50_000)
    ));
    let ids = [
        "--env=KUBERNETES_EXEC_AUDIT_ID=weaker",
        "--env=SPO_EXEC_REQUEST_UID=real",
    ];
    let words: Vec<&str> = ["exec"]
        .into_iter()
        .chain(variables.iter().map(String::as_str))
        .chain(ids)
        .collect();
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
        (&long, Some(&long[1..])),
    ] {
        let variable = format!("--env=KUBERNETES_EXEC_AUDIT_ID={value}");
        run(container
            .runc(&["exec", &variable])
            .args(["nothing", value]))
        .success();
        let event = container.wait_for_exec(&format!("nothing {value}"));
        assert_eq!(event.source(), ("entered", expected));
        assert_eq!(
            event["session"]["request_id_truncated"] == true,
            value == long
        );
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
    assert_eq!(
        container.wait_for_exec("nothing 2").source(),
        ("entered", None)
    );
}

#[test]
fn a_full_table_gives_unknown_and_a_count_and_no_chance_to_claim() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .env("SENTINIT_MAX_PROCESSES", "8")
        .start_audited();
    // The claim is made after the table has room again, by a process whose parent is outside.
    let script = "mkfifo /tmp/go; for _ in 1 2 3 4 5 6 7 8 9; do sleep 600 & all=\"$all $!\"; done
        oddexec as-sibling sh -c 'read _ </tmp/go; exec env K8S_REQUEST_ID=other nothing claim' & claimer=$!
        exec 3>/tmp/go; kill $all; wait $all; echo >&3; wait $claimer; nothing after";
    container.exec_as("real", script).success();
    assert_eq!(
        container.wait_for_exec("nothing claim").source(),
        ("unknown", None)
    );
    assert_eq!(container.wait_for_exec("nothing after").source(), REAL);
    let lost = container
        .events()
        .wait_for("lost", |event| event.is("lost"));
    assert!(lost["reason"] == "table_full" && lost.number("count") > 0);
}

#[test]
fn a_full_ring_is_counted_exactly_and_costs_no_attribution() {
    needs_probes!();
    let spec = ContainerSpec::idle()
        .env("SENTINIT_RING_SIZE", "64K")
        .env("SENTINIT_AGENT_WATCHDOG", "0");
    let mut container = spec.start_audited();
    let script = "mkfifo /tmp/go; nothing before; read _ </tmp/go; storm 300 /actors/nothing; read _ </tmp/go; nothing after; :";
    let mut session = Running::start(container.runc(&["exec"]).args([
        "env",
        "K8S_REQUEST_ID=real",
        "sh",
        "-c",
        script,
    ]));
    let before = container.wait_for_exec("nothing before");
    let before = container.events().wait_for("its exit", |event| {
        event.is("exit") && event["pid"] == before.number("pid")
    });
    let go = || std::fs::write(container.path("/tmp/go"), "\n").unwrap();
    container.signal_agent(Signal::SIGSTOP);
    go();
    session.wait_for_output("300 ");
    container.signal_agent(Signal::SIGCONT);
    container
        .events()
        .wait_for("lost", |event| event.is("lost"));
    go();
    session.wait().success();

    let after = container.wait_for_exec("nothing after");
    assert_eq!(after.source(), REAL);
    let between =
        &container.finish()[before.number("seq") as usize..after.number("seq") as usize - 1];
    let accounted: u64 = between
        .iter()
        .map(|event| {
            if event.is("lost") {
                event.number("count")
            } else {
                1
            }
        })
        .sum();
    assert_eq!(
        accounted,
        2 * 301,
        "an exec and an exit for the storm and for each of its commands"
    );
}

#[test]
fn a_reused_pid_inherits_nothing() {
    needs_probes!();
    let script = "mkfifo /tmp/pid; read pid </tmp/pid; echo $((pid - 1)) >/proc/sys/kernel/ns_last_pid; nothing new; :";
    let container = ContainerSpec::audited(&["sh", "-c", script])
        .add_capabilities(&["SYS_ADMIN"])
        .start_audited();
    container
        .exec(&["env", "K8S_REQUEST_ID=real", "nothing", "old"])
        .success();
    let old = container.wait_for_exec("nothing old");
    wait_until("the workload's pipe", || {
        container.path("/tmp/pid").exists()
    });
    std::fs::write(container.path("/tmp/pid"), format!("{}\n", old["pid"])).unwrap();
    let new = container.wait_for_exec("nothing new");
    assert_eq!(
        (&new["pid"], new.source()),
        (&old["pid"], ("workload", None))
    );
    assert_ne!(new["process"], old["process"]);
}

#[test]
fn the_runtimes_own_set_up_is_not_reported() {
    needs_probes!();
    let mut container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    assert_ne!(container.exec(&["/no/such/program"]).status, 0);
    container.exec(&["nothing"]).success();
    let kinds: Vec<_> = container
        .finish()
        .iter()
        .map(|event| event["kind"].as_str().unwrap().to_owned())
        .collect();
    assert_eq!(
        kinds,
        [
            "agent",
            "exec",
            "session_start",
            "exec",
            "exit",
            "session_end",
            "exit",
            "agent"
        ]
    );
}

#[test]
fn other_containers_are_not_seen_and_nested_namespaces_are() {
    needs_probes!();
    let mut container = ContainerSpec::idle()
        .add_capabilities(&["SYS_ADMIN"])
        .start_audited();
    ContainerSpec::new(["nothing", "neighbour"])
        .start()
        .runtime
        .wait()
        .success();
    container
        .exec_as("real", "unshare -fp nothing nested")
        .success();
    let nested = container.wait_for_exec("nothing nested");
    assert!(
        nested.source() == REAL && nested.number("pid") > 1,
        "its pid is the one this container sees"
    );
    assert!(
        !container
            .finish()
            .iter()
            .any(|event| event.command().contains("neighbour"))
    );
}
