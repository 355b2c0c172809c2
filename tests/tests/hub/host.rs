//! The agent as a host service, and a container with a state folder.

use crate::*;
use std::fs;
use std::os::unix::fs::PermissionsExt;

#[test]
fn a_host_enrols_once_and_then_starts_with_no_options_and_only_once() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let host = ContainerSpec::new(["sentinit", "--pause"])
        .add_capabilities(&["BPF", "PERFMON"])
        .share_network()
        .start();
    let enrol = [
        "sentinit-agent",
        "enroll",
        "--api-url",
        &hub.url(),
        "--tenant-id",
        TENANT,
        "--workload-id=host-1",
        "--enroll-token",
    ];
    assert!(
        host.exec(&[&enrol[..], &[&hub.token("1h")]].concat())
            .success()
            .contains(&sha256("host-1"))
    );
    assert_eq!(
        fs::metadata(host.path("/var/lib/sentinit/identity.json"))
            .unwrap()
            .permissions()
            .mode()
            & 0o777,
        0o600
    );

    for (signal, status) in [("KILL", 137), ("TERM", 143), ("INT", 130)] {
        let started = hub.list(&["events", "--kind", "agent"]).len();
        let mut service = Running::start(host.runc(&["exec"]).args(["sentinit-agent", "start"]));
        wait_until("the agent", || {
            hub.list(&["events", "--kind", "agent"]).len() > started
        });
        check_delivery(&hub, &host, signal);
        let second = host.exec(&["sentinit-agent", "start"]);
        assert!(
            second.status == 1 && second.stderr.contains("/run/sentinit/agent.pid"),
            "{second:?}"
        );
        host.exec(&[
            "sh",
            "-c",
            &format!("kill -{signal} $(cat /run/sentinit/agent.pid)"),
        ])
        .success();
        assert_eq!(service.wait().status, status);
    }
    assert_eq!(
        (
            hub.metric("enrolments_total"),
            host.path("/run/sentinit/agent.pid").exists()
        ),
        (1, false)
    );
}

#[test]
fn a_token_on_the_command_line_makes_a_host_agent_ephemeral_and_is_wiped() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let host = ContainerSpec::new(["sentinit", "--pause"])
        .add_capabilities(&["BPF", "PERFMON"])
        .share_network()
        .start();
    let start = [
        "sentinit-agent",
        "start",
        "--api-url",
        &hub.url(),
        "--tenant-id",
        TENANT,
        "--workload-id=h",
        "--enroll-token",
        &token,
    ];
    let _agent = Running::start(host.runc(&["exec"]).args(start));
    wait_until("its events", || !hub.list(&["events"]).is_empty());
    let seen = host
        .exec(&["sh", "-c", "cat /proc/$(pidof sentinit-agent)/cmdline"])
        .success();
    assert!(seen.contains("--enroll-token") && !seen.contains(&token[..17]));
    assert!(!host.path("/run/sentinit").exists() && !host.path("/var").exists());
}

#[test]
fn an_appliance_keeps_its_identity_and_events_through_offline_reboots() {
    needs_probes!(Program("curl"));
    let (mut hub, state) = (Hub::start(&[]), scratch());
    let boot = |hub: &Hub, token: &str, word: &str| {
        let spec =
            ContainerSpec::audited(&["sh", "-c", &format!("nothing {word}; exec sleep 600")])
                .enrolled(&hub.url(), token, "edge");
        let container = spec
            .env("SENTINIT_STATE_DIR", "/state")
            .bind(state.path(), "/state")
            .read_only()
            .start_audited();
        container.wait_for_exec("sleep 600");
        container
    };
    let first = boot(&hub, &hub.token("1h"), "online");
    hub.wait_for_exec("sleep 600");
    drop(first);
    hub.kill();
    // Each is killed outright, as by a power cut.
    drop([boot(&hub, "", "offline-1")]);
    drop([boot(&hub, "", "offline-2")]);
    hub.restart();
    boot(&hub, "", "back").stop();
    let commands: Vec<String> = hub
        .list(&["events", "--command", "/actors/nothing"])
        .iter()
        .map(Event::command)
        .collect();
    assert_eq!(
        commands,
        ["online", "offline-1", "offline-2", "back"].map(|word| format!("nothing {word}"))
    );
    assert_eq!(
        (hub.metric("enrolments_total"), hub.metric("holes")),
        (0, 0)
    );
}

#[test]
fn a_damaged_state_folder_is_named_and_left_alone() {
    needs_probes!();
    let (hub, state) = (Hub::start(&[]), scratch());
    for (name, token) in [
        ("identity.json", String::new()),
        ("hub.spool", hub.token("1h")),
    ] {
        fs::write(state.path().join(name), "someone's notes").unwrap();
        let spec = ContainerSpec::new(["sentinit-agent", "start", "--state-dir=/state"]).enrolled(
            &hub.url(),
            &token,
            "edge",
        );
        let refused = spec.bind(state.path(), "/state").start().runtime.wait();
        assert!(
            refused.status != 0
                && refused
                    .stderr
                    .contains(&format!("cannot use /state/{name}")),
            "{refused:?}"
        );
        assert_eq!(
            fs::read_to_string(state.path().join(name)).unwrap(),
            "someone's notes"
        );
    }
}
