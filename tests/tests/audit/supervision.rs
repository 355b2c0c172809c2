//! How the init runs the agent, and the agent as its own init.

use crate::bpf_programs;
use harness::*;
use serde_json::json;
use std::fs;
use std::os::unix::fs::PermissionsExt;

fn replace_agent(spec: ContainerSpec, script: &str) -> ContainerSpec {
    let agent = spec.root().join("sbin/sentinit-agent");
    fs::write(&agent, format!("#!/bin/sh\n{script}")).unwrap();
    fs::set_permissions(agent, fs::Permissions::from_mode(0o755)).unwrap();
    spec
}

#[test]
fn the_first_exec_and_the_last_exit_are_recorded_on_standard_error() {
    needs_probes!();
    let spec = ContainerSpec::new([
        "sentinit",
        "--agent",
        "--agent-timeout=0",
        "sh",
        "-c",
        "exit 3",
    ]);
    let finished = spec
        .user(65532)
        .add_capabilities(&["BPF", "PERFMON"])
        .read_only()
        .start()
        .runtime
        .wait();
    let events = Event::parse_all(&finished.stderr);
    assert_unbroken(&events);
    let story: Vec<_> = events
        .iter()
        .map(|event| json!([event["kind"], event["state"], event["status"]]))
        .collect();
    let expected = json!([
        ["agent", "started", null],
        ["exec", null, null],
        ["exit", null, 3],
        ["agent", "stopped", null]
    ]);
    assert_eq!(
        (json!(story), finished.status, events[1].number("uid")),
        (expected, 3, 65532)
    );
}

#[test]
fn the_agent_outlives_what_the_workload_left_behind() {
    needs_probes!();
    let worker = "trap 'nothing saved; exit' TERM; (touch /tmp/up; exec sleep 600) & wait";
    let script = format!("setsid sh -c \"{worker}\" & until [ -e /tmp/up ]; do sleep 0.01; done");
    let without_proc = [
        "sh",
        "-c",
        "umount /proc; exec /sbin/sentinit --agent --agent-timeout=0 --events=/out/events \"$@\"",
        "-",
    ];
    let without_proc = ContainerSpec::new([&without_proc[..], &["sh", "-c", &script]].concat())
        .add_capabilities(&["SYS_ADMIN"]);
    for spec in [ContainerSpec::audited(&["sh", "-c", &script]), without_proc] {
        let mut container = spec.start();
        let finished = container.runtime.wait();
        assert_eq!((finished.status, finished.stderr.as_str()), (0, ""));
        let events = container.finish();
        assert!(
            events
                .iter()
                .any(|event| event.command() == "nothing saved")
        );
        assert_eq!(events.iter().filter(|event| event.is("agent")).count(), 2);
    }
}

#[test]
fn the_wait_for_the_agent_is_bounded() {
    needs_probes!();
    for (mode, status, stdout) in [("on", 0, "ran\n"), ("required", 125, "")] {
        let spec = ContainerSpec::new([
            "sentinit",
            &format!("--agent={mode}"),
            "--agent-timeout=300ms",
            "echo",
            "ran",
        ]);
        let finished = replace_agent(spec, "read _ <&3; exit 0")
            .start()
            .runtime
            .wait();
        assert_eq!(
            (finished.status, finished.stdout.as_str()),
            (status, stdout)
        );
        assert!(
            finished.stderr.lines().count() == 1 && finished.stderr.contains("--agent-timeout"),
            "{finished:?}"
        );
    }
}

#[test]
fn an_agent_that_keeps_crashing_is_restarted_ever_more_slowly() {
    needs_probes!();
    let script = "echo $SENTINIT_PID1_CHILD $* $(cut -d' ' -f1 /proc/uptime); [ -e /tmp/stop ] && exit 1; kill -9 $$";
    let spec = ContainerSpec::new(["sentinit", "--agent", "--agent-timeout=0", "echo", "ran"]);
    let mut container = replace_agent(spec, script).start();
    wait_until("eight starts", || {
        container.runtime.stdout().lines().count() >= 8
    });
    fs::write(container.path("/tmp/stop"), "").unwrap();
    let stdout = container.runtime.wait().success();
    let times: Vec<f64> = stdout
        .lines()
        .filter_map(|line| line.strip_prefix("1 start ")?.parse().ok())
        .collect();
    assert!(
        times[7] - times[6] >= 0.6 && stdout.ends_with("ran\n"),
        "{stdout}"
    );
}

#[test]
fn a_hung_agent_is_replaced_and_an_idle_one_is_not() {
    needs_probes!();
    let limit = if in_guest() { 10 } else { 2 };
    let container = ContainerSpec::idle()
        .env("SENTINIT_AGENT_WATCHDOG", &limit.to_string())
        .start_audited();
    let first = container.agent_pid();
    container
        .exec(&["sleep", &(limit * 2).to_string()])
        .success();
    assert_eq!(container.agent_pid(), first);
    container.signal_agent(Signal::SIGSTOP);
    container.exec_as("real", "nothing meanwhile").success();
    assert_eq!(
        container.wait_for_exec("nothing meanwhile").source(),
        ("entered", Some("real"))
    );
    assert_ne!(container.agent_pid(), first);
}

#[test]
fn as_pid_1_the_agent_becomes_the_init() {
    needs_probes!();
    let script = "echo $PPID $(grep SigIgn /proc/self/status); exit 4";
    let spec = ContainerSpec::new([
        "sentinit-agent",
        "start",
        "--events",
        "/out/events",
        "--",
        "sh",
        "-c",
        script,
    ]);
    fs::remove_file(spec.root().join("sbin/sentinit")).unwrap();
    let mut container = spec
        .env("SENTINIT_AGENT_TIMEOUT", "0")
        .add_capabilities(&["BPF", "PERFMON"])
        .start();
    let finished = container.runtime.wait();
    let ignored = u64::from_str_radix(
        finished.stdout.trim().strip_prefix("1 SigIgn: ").unwrap(),
        16,
    )
    .unwrap();
    assert_eq!(
        (finished.status, ignored >> (Signal::SIGPIPE as u8 - 1) & 1),
        (4, 0)
    );
    assert_eq!(container.finish()[1].command(), format!("sh -c {script}"));
}

#[test]
fn with_no_command_it_exits_143_on_term_and_130_on_int() {
    needs_probes!();
    for (signal, status) in [(Signal::SIGTERM, 143), (Signal::SIGINT, 130)] {
        let spec = ContainerSpec::new(["sentinit-agent", "start", "--events=/out/events"]);
        let mut container = spec.add_capabilities(&["BPF", "PERFMON"]).start_audited();
        container.signal(signal);
        assert_eq!(container.runtime.wait().status, status);
        assert_eq!(container.finish().last().unwrap()["state"], "stopped");
    }
}

#[test]
fn a_bad_option_is_named_with_its_source() {
    needs_probes!();
    let alone = ContainerSpec::new(["sentinit-agent", "start", "--scope", "world"])
        .start()
        .runtime
        .wait();
    assert!(
        alone.status == 2 && alone.stderr.contains("'world' for '--scope"),
        "{alone:?}"
    );
    let beside = ContainerSpec::audited(&["true"])
        .env("SENTINIT_RING_SIZE", "3M")
        .start()
        .runtime
        .wait();
    assert!(
        beside.status == 0
            && beside
                .stderr
                .starts_with("sentinit: not auditing: SENTINIT_RING_SIZE: "),
        "{beside:?}"
    );
    assert_eq!(beside.stderr.lines().count(), 1);
}

#[test]
fn the_agent_event_names_the_manager_the_container_and_the_host() {
    needs_probes!();
    let spec = ContainerSpec::idle()
        .env("container_uuid", "0B6E5C1A3F0D4A579D116C2F8E7A4B90")
        .env("container_host_id", "debian");
    let host = spec.root().join("run/host");
    fs::create_dir_all(host.join("credentials")).unwrap();
    fs::write(host.join("container-manager"), "systemd-nspawn\n").unwrap();
    fs::write(host.join("os-release"), "ID=other\nVERSION_ID=\"12\"\n").unwrap();
    fs::write(
        host.join("credentials/sentinit.node-id"),
        "\u{feff}edge-7\r\n",
    )
    .unwrap();
    let event = &spec.start_audited().events().all()[0];
    assert_eq!(event["manager"], "systemd-nspawn");
    assert_eq!(
        event["container_uuid"],
        "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90"
    );
    assert_eq!(
        (&event["host_os"], &event["node"]),
        (
            &json!({"id": "debian", "version_id": "12"}),
            &json!("edge-7")
        )
    );
}

#[test]
fn a_replacement_that_cannot_start_is_tried_again() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    container
        .exec(&["chmod", "-x", "/sbin/sentinit-agent"])
        .success();
    container.kill_agent();
    container.runtime.wait_for_output("cannot run");
    container
        .exec(&["chmod", "+x", "/sbin/sentinit-agent"])
        .success();
    container.wait_for_exec("chmod +x /sbin/sentinit-agent");
}

#[test]
fn a_container_that_is_killed_outright_ends_and_so_do_its_probes() {
    needs_probes!();
    for _ in 0..3 {
        let mut container = ContainerSpec::idle().start_audited();
        let programs = bpf_programs::held_by_init(&container);
        assert!(programs.iter().all(bpf_programs::is_loaded));
        container.signal(Signal::SIGKILL);
        assert_eq!(container.runtime.wait().status, 137);
        wait_until("the programs to go", || {
            !programs.iter().any(bpf_programs::is_loaded)
        });
    }
}
