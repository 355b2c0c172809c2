//! The agent as a host service, and a container with a state folder.

use crate::fixture::*;
use harness::*;
use std::fs;

const PID_FILE: &str = "/run/sentinit/agent.pid";

#[test]
fn a_host_enrols_once_and_then_starts_with_no_options_and_only_once() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let host = start_host();

    let mut enrol = host.runc(&["exec"]);
    enrol.args(["sentinit-agent", "enroll"]);
    enrol.args(enrolment_options(&hub, &hub.token("1h"), "host-1"));
    assert_contains(&run(&mut enrol).success(), &sha256("host-1"));
    assert_eq!(mode(host.path("/var/lib/sentinit/identity.json")), 0o600);

    let agent_events = || hub.list(&["events", "--kind", "agent"]).len();
    for (signal, status) in [("KILL", 137), ("TERM", 143), ("INT", 130)] {
        let before = agent_events();
        let mut service = host.start_exec(&["sentinit-agent", "start"]);
        wait_until("the agent", || agent_events() > before);
        check_delivery(&hub, &host, signal);

        let second = host.exec(&["sentinit-agent", "start"]);
        second.assert_error(1, PID_FILE);

        let kill = format!("kill -{signal} $(cat {PID_FILE})");
        host.exec(&["sh", "-c", &kill]).success();
        service.wait().assert_status(status);
    }

    assert_eq!(hub.metric("enrolments_total"), 1);
    assert!(!host.path(PID_FILE).exists());
}

#[test]
fn a_token_on_the_command_line_makes_a_host_agent_ephemeral_and_is_wiped() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let token = hub.token("1h");
    let host = start_host();

    let mut start = host.runc(&["exec"]);
    start.args(["sentinit-agent", "start"]);
    let _agent = Running::start(start.args(enrolment_options(&hub, &token, "h")));
    wait_for_events(&hub);

    let script = "cat /proc/$(pidof sentinit-agent)/cmdline";
    let command_line = host.exec(&["sh", "-c", script]).success();
    assert_contains(&command_line, "--enroll-token");
    assert_lacks(&command_line, &token[..17]);
    assert!(!host.path("/run/sentinit").exists());
    assert!(!host.path("/var").exists());
}

#[test]
fn an_appliance_keeps_its_identity_and_events_through_offline_reboots() {
    needs_probes!(Program("curl"));
    let mut hub = Hub::start(&[]);
    let url = hub.url();
    let state = scratch();
    let boot = |token: &str, word: &str| {
        let script = format!("nothing {word}; exec sleep 600");
        let container = ContainerSpec::audited(&["sh", "-c", &script])
            .enrolled(&url, token, "edge")
            .env("SENTINIT_STATE_DIR", "/state")
            .bind(state.path(), "/state")
            .read_only()
            .start_audited();
        container.wait_for_exec("sleep 600");
        container
    };

    // Dropping a container kills it outright, as a power cut would.
    let first = boot(&hub.token("1h"), "online");
    hub.wait_for_exec("sleep 600");
    drop(first);
    hub.kill();
    drop(boot("", "offline-1"));
    drop(boot("", "offline-2"));
    hub.restart();
    boot("", "back").stop();

    let execs = hub.list(&["events", "--command", "/actors/nothing"]);
    let commands: Vec<String> = execs.iter().map(Event::command).collect();
    let words = ["online", "offline-1", "offline-2", "back"];
    assert_eq!(commands, words.map(|word| format!("nothing {word}")));
    assert_eq!(hub.metric("enrolments_total"), 0, "since the hub's restart");
    assert_eq!(hub.metric("holes"), 0);
}

#[test]
fn a_damaged_state_folder_is_named_and_left_alone() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let state = scratch();
    let notes = "someone's notes";

    for (name, token) in [("identity.json", ""), ("hub.spool", &hub.token("1h"))] {
        let file = state.path().join(name);
        fs::write(&file, notes).unwrap();

        let refused = ContainerSpec::new(["sentinit-agent", "start", "--state-dir=/state"])
            .enrolled(&hub.url(), token, "edge")
            .bind(state.path(), "/state")
            .run();

        assert_ne!(refused.status, 0, "{refused:?}");
        assert_contains(&refused.stderr, &format!("cannot use /state/{name}"));
        assert_eq!(fs::read_to_string(file).unwrap(), notes);
    }
}

/// A container that stands for a host: an agent in it is neither PID 1 nor a child of the init.
fn start_host() -> Container {
    ContainerSpec::new(["sentinit", "--pause"])
        .allow_probes()
        .share_network()
        .start()
}
