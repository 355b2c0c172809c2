//! How the init runs the agent, and the agent as its own init.

use crate::*;
use harness::*;
use serde_json::{Value, json};
use std::fs;
use std::os::unix::fs::PermissionsExt;

#[test]
fn the_first_exec_and_the_last_exit_are_recorded_on_standard_error() {
    needs_probes!();
    let words = [
        "sentinit",
        "--agent",
        "--agent-timeout=0",
        "sh",
        "-c",
        "exit 3",
    ];

    let finished = ContainerSpec::new(words)
        .user(65532)
        .allow_probes()
        .read_only()
        .run();

    finished.assert_status(3);
    let events = Event::parse_all(&finished.stderr);
    assert_unbroken(&events);

    let summary: Value = events
        .iter()
        .map(|event| json!([event["kind"], event["state"], event["status"]]))
        .collect();
    let expected = json!([
        ["agent", "started", null],
        ["exec", null, null],
        ["exit", null, 3],
        ["agent", "stopped", null],
    ]);
    assert_eq!(summary, expected);
    assert_eq!(events[1]["uid"], 65532);
}

/// When a program gains capabilities from its file, glibc takes `TMPDIR` out of its environment.
#[test]
fn the_agent_can_be_the_init_with_file_capabilities_and_a_variable_that_glibc_removes() {
    needs_probes!(Program("setcap"));
    let words = ["sentinit-agent", "start", "--", "sh", "-c", "exit 3"];
    let mut spec = ContainerSpec::new(words).user(65532).env("TMPDIR", "/tmp");
    spec.config["process"]["capabilities"] = json!({"bounding": ["CAP_BPF", "CAP_PERFMON"]});
    spec.config["process"]["noNewPrivileges"] = false.into();

    let agent = spec.root().join("sbin/sentinit-agent");
    run(command(["setcap", "cap_bpf,cap_perfmon=p"]).arg(agent)).success();
    let finished = spec.run();

    finished.assert_status(3);
    assert_contains(&finished.stderr, r#""state":"started""#);
    assert_lacks(&finished.stderr, "degraded");
}

#[test]
fn the_agent_outlives_what_the_workload_left_behind() {
    needs_probes!();
    let worker = "trap 'nothing saved; exit' TERM; (touch /tmp/up; exec sleep 600) & wait";
    let script = format!(r#"setsid sh -c "{worker}" & until [ -e /tmp/up ]; do sleep 0.01; done"#);
    let with_proc = ContainerSpec::audited(&["sh", "-c", &script]);

    let unmount = r#"umount /proc
        exec /sbin/sentinit --agent --agent-timeout=0 --events=/out/events "$@""#;
    let without_proc = ContainerSpec::new(["sh", "-c", unmount, "-", "sh", "-c", &script])
        .add_capabilities(&["SYS_ADMIN"]);

    for spec in [with_proc, without_proc] {
        let mut container = spec.start();
        let finished = container.runtime.wait();
        finished.assert_status(0);
        assert_eq!(finished.stderr, "");

        // One agent saw it all: it started and stopped, and was not replaced.
        let events = container.finish();
        find_exec(&events, "nothing saved");
        assert_eq!(select(&events, |event| event.is("agent")).len(), 2);
    }
}

#[test]
fn the_wait_for_the_agent_is_bounded() {
    needs_probes!();
    let never_ready = "read _ <&3; exit 0";

    for (flag, status, stdout) in [("--agent=on", 0, "ran\n"), ("--agent=required", 125, "")] {
        let spec = ContainerSpec::new(["sentinit", flag, "--agent-timeout=300ms", "echo", "ran"]);
        let finished = with_script_as_agent(spec, never_ready).run();

        finished.assert_error(status, "--agent-timeout");
        assert_eq!(finished.stderr.lines().count(), 1, "{finished:?}");
        assert_eq!(finished.stdout, stdout);
    }
}

#[test]
fn an_agent_that_keeps_crashing_is_restarted_ever_more_slowly() {
    needs_probes!();
    let script = "echo $SENTINIT_PID1_CHILD $* $(cut -d' ' -f1 /proc/uptime)
        [ -e /tmp/stop ] && exit 1
        kill -9 $$";
    let spec = ContainerSpec::new(["sentinit", "--agent", "--agent-timeout=0", "echo", "ran"]);
    let mut container = with_script_as_agent(spec, script).start();

    wait_until("eight starts", || {
        container.runtime.stdout().lines().count() >= 8
    });
    fs::write(container.path("/tmp/stop"), "").unwrap();
    let stdout = container.runtime.wait().success();

    let start_times: Vec<f64> = stdout
        .lines()
        .filter_map(|line| line.strip_prefix("1 start "))
        .map(|seconds| seconds.parse().unwrap())
        .collect();
    assert!(start_times[7] - start_times[6] >= 0.6, "{stdout}");
    assert!(stdout.ends_with("ran\n"), "{stdout}");
}

#[test]
fn a_hung_agent_is_replaced_and_an_idle_one_is_not() {
    needs_probes!();
    let watchdog_seconds = if in_guest() { 10 } else { 2 };
    let container = ContainerSpec::idle()
        .env("SENTINIT_AGENT_WATCHDOG", &watchdog_seconds.to_string())
        .start_audited();
    let first_agent = container.agent_pid();

    let two_periods = (watchdog_seconds * 2).to_string();
    container.exec(&["sleep", &two_periods]).success();
    assert_eq!(container.agent_pid(), first_agent);

    container.signal_agent(Signal::SIGSTOP);
    container.exec_as("real", "nothing meanwhile").success();
    assert_eq!(container.wait_for_exec("nothing meanwhile").source(), REAL);
    assert_ne!(container.agent_pid(), first_agent);
}

#[test]
fn as_pid_1_the_agent_becomes_the_init() {
    needs_probes!();
    let script = "echo $PPID $(grep SigIgn /proc/self/status); exit 4";
    let agent = ["sentinit-agent", "start", "--events", "/out/events", "--"];
    let spec = ContainerSpec::new(agent.into_iter().chain(["sh", "-c", script]))
        .env("SENTINIT_AGENT_TIMEOUT", "0")
        .allow_probes();
    fs::remove_file(spec.root().join("sbin/sentinit")).unwrap();

    let mut container = spec.start();
    let finished = container.runtime.wait();

    finished.assert_status(4);
    assert_eq!(container.finish()[1].command(), format!("sh -c {script}"));

    // Rust's runtime ignores SIGPIPE, which the workload must not inherit.
    let mask = finished.stdout.trim().strip_prefix("1 SigIgn: ").unwrap();
    let ignored = u64::from_str_radix(mask, 16).unwrap();
    let sigpipe = 1 << (Signal::SIGPIPE as u8 - 1);
    assert_eq!(ignored & sigpipe, 0);
}

#[test]
fn with_no_command_it_exits_143_on_term_and_130_on_int() {
    needs_probes!();
    for (signal, status) in [(Signal::SIGTERM, 143), (Signal::SIGINT, 130)] {
        let spec = ContainerSpec::new(["sentinit-agent", "start", "--events=/out/events"]);
        let mut container = spec.allow_probes().start_audited();

        container.signal(signal);

        container.runtime.wait().assert_status(status);
        assert_eq!(container.finish().last().unwrap()["state"], "stopped");
    }
}

#[test]
fn a_bad_option_is_named_with_its_source() {
    needs_probes!();
    let by_flag = ContainerSpec::new(["sentinit-agent", "start", "--scope", "world"]).run();
    by_flag.assert_error(2, "'world' for '--scope");

    let by_variable = ContainerSpec::audited(&["true"])
        .env("SENTINIT_RING_SIZE", "3M")
        .run();
    let message = "sentinit: not auditing: SENTINIT_RING_SIZE: ";
    by_variable.assert_status(0);
    assert!(by_variable.stderr.starts_with(message), "{by_variable:?}");
    assert_eq!(by_variable.stderr.lines().count(), 1);
}

#[test]
fn the_agent_event_names_the_manager_the_container_and_the_host() {
    needs_probes!();
    let container = ContainerSpec::idle()
        .env("container_uuid", "0B6E5C1A3F0D4A579D116C2F8E7A4B90")
        .env("container_host_id", "debian")
        .with_file("/run/host/container-manager", "systemd-nspawn\n")
        .with_file("/run/host/os-release", "ID=other\nVERSION_ID=\"12\"\n")
        .with_file(
            "/run/host/credentials/sentinit.node-id",
            "\u{feff}edge-7\r\n",
        )
        .start_audited();

    let event = &container.events().all()[0];

    let uuid = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";
    assert_eq!(event["container_uuid"], uuid);
    assert_eq!(event["manager"], "systemd-nspawn");
    assert_eq!(
        event["host_os"],
        json!({"id": "debian", "version_id": "12"})
    );
    assert_eq!(event["node"], "edge-7");
}

#[test]
fn a_replacement_that_cannot_start_is_tried_again() {
    needs_probes!();
    let container = ContainerSpec::idle().start_audited();
    container.wait_for_exec("sleep 600");
    let agent = "/sbin/sentinit-agent";

    container.exec(&["chmod", "-x", agent]).success();
    container.kill_agent();
    container.runtime.wait_for_output("cannot run");

    container.exec(&["chmod", "+x", agent]).success();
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

        container.runtime.wait().assert_status(137);
        wait_until("the programs to go", || {
            !programs.iter().any(bpf_programs::is_loaded)
        });
    }
}

fn with_script_as_agent(spec: ContainerSpec, script: &str) -> ContainerSpec {
    let agent = spec.root().join("sbin/sentinit-agent");
    fs::write(&agent, format!("#!/bin/sh\n{script}")).unwrap();
    fs::set_permissions(agent, fs::Permissions::from_mode(0o755)).unwrap();
    spec
}
