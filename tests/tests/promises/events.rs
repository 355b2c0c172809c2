//! Every released kind of event, with its fields and its OTLP attributes.
//!
//! Both builds watch the same things happen. The released manual says whether those were enough.

use crate::collector::Collector;
use crate::facts::{Facts, assert_covers, assert_kept, json_shape};
use crate::manual::{code_spans, column, section};
use harness::{Build, ContainerSpec, Event, EventFile, Node, Running, Terminal};
use harness::{needs_probes, scratch};
use std::fs;

const POD_UID: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";

/// Fields whose values are words that a script would match on.
const ENUMERATIONS: [&str; 9] = [
    "/v",
    "/action",
    "/namespace_hook",
    "/outcome",
    "/scope",
    "/session/origin",
    "/session/request_id_name",
    "/state",
    "/via",
];

/// Commands that bring out each optional field of `exec`, `exit` and `namespace`.
const UNUSUAL_COMMANDS: &str = r#"
    oddexec memfd
    oddexec deleted
    oddexec sized 40000
    nothing --password=hunter2
    printf '#!/bin/sh\n' >/tmp/script; chmod +x /tmp/script; /tmp/script
    /bin/sh -c 'kill -KILL $$'
    /bin/unshare --uts /actors/nothing
    /bin/unshare --pid --fork /actors/nothing

    odd=/tmp/$(printf '\377')
    mkdir $odd; cp /actors/nothing $odd; cd $odd; $odd/nothing

    for _ in $(seq 300); do mkdir d; cd d; done; nothing"#;

#[test]
fn each_kind_of_event_keeps_its_fields_their_types_and_its_words() {
    needs_probes!();
    for release in Build::releases() {
        let released = shape_of_events(&release);

        let page = release.page("events");
        assert_covers(&released, &documented_fields(&page));
        for kind in documented_kinds(&page) {
            let seen = released.contains(&format!("{kind}: object"));
            assert!(seen, "this test makes no {kind} event");
        }

        assert_kept("the events", &released, &shape_of_events(&Build::current()));
    }
}

#[test]
fn a_collector_gets_each_released_attribute() {
    needs_probes!();
    for release in Build::releases() {
        let mut attributes = column(&release.page("events"), "Attribute");
        assert!(attributes.len() >= 16, "{attributes:?}");
        attributes.extend(["service.name", "service.version", "team"].map(String::from));

        for build in [release, Build::current()] {
            let collector = Collector::start();
            let mut container = in_a_pod(ContainerSpec::idle(), &build)
                .share_network()
                .env("SENTINIT_OTLP_ENDPOINT", &collector.url)
                .env("SENTINIT_FLUSH_TIMEOUT", "20s")
                .env("OTEL_RESOURCE_ATTRIBUTES", "team=sre")
                .start_audited();
            container.exec_as("request", "nothing").success();
            container.finish();

            for name in &attributes {
                assert!(collector.has_attribute(name), "{build} sends no {name}");
            }
            assert!(!collector.has_attribute("service"));
        }
    }
}

#[test]
fn the_recovery_audit_file_keeps_its_columns() {
    needs_probes!();
    let columns = |build: &Build| {
        let spec = stalling(build).env("SENTINIT_RECOVERY_AUDIT_FILE", "/out/audit");
        let mut container = spec.start_audited();
        let events = container.events();
        events.wait_for("a recovery", |event| event.is("recovery"));
        container.finish();

        // The time and the pids differ from run to run.
        let text = fs::read_to_string(container.path("/out/audit")).unwrap();
        let line = text.lines().next().expect("a line");
        line.replace(|character: char| character.is_ascii_digit(), "")
    };

    for release in Build::releases() {
        let released = columns(&release);
        assert!(released.contains("\toutcome=succeeded"), "{released}");
        let current = columns(&Build::current());
        assert!(current.starts_with(&released), "{current}");
    }
}

fn documented_fields(page: &str) -> Vec<String> {
    // The OTLP mapping's table has a column of this name too, which adds nothing.
    let (tables, _) = page.split_once("# The OTLP mapping").unwrap();
    let fields = column(tables, "Field");
    assert!(fields.len() > 60, "{fields:?}");
    fields
}

fn documented_kinds(page: &str) -> Vec<String> {
    let mut rows = section(page, "Every event").lines();
    let kinds = rows.find_map(|row| row.strip_prefix("| `kind` |"));
    let kinds = code_spans(kinds.unwrap());
    assert!(kinds.len() >= 9, "{kinds:?}");
    kinds
}

fn shape_of_events(build: &Build) -> Facts {
    let scenes = [
        ("container", exec_sessions(build)),
        ("node", node_scope(build)),
        ("degraded", degraded(build)),
        ("overflow", overflow(build)),
        ("heartbeats", heartbeats(build)),
    ];

    let mut facts = Facts::new();
    for (scene, events) in scenes {
        assert!(!events.is_empty(), "{build} wrote no events for {scene}");
        for event in &events {
            // The kernel may skip a probe at any time, in one build's run and not the other's.
            if event["reason"] != "probe_skipped" {
                facts.extend(describe(event));
            }
        }
    }
    facts
}

fn describe(event: &Event) -> Facts {
    let kind = event["kind"].as_str().expect("a kind");
    let mut facts = json_shape(kind, event);

    for pointer in ENUMERATIONS {
        if let Some(word) = event.pointer(pointer) {
            facts.insert(format!("{kind}{pointer} can be {word}"));
        }
    }
    // An agent's reason is a sentence. The others are words.
    if let Some(reason) = event.get("reason")
        && kind != "agent"
    {
        facts.insert(format!("{kind}/reason can be {reason}"));
    }
    facts
}

/// Tells the agent all that it can know of where it runs.
fn in_a_pod(spec: ContainerSpec, build: &Build) -> ContainerSpec {
    spec.with_programs_of(build)
        .in_cgroup(&container_cgroup())
        .env("container", "podman")
        .env("container_uuid", "0123456789abcdef0123456789abcdef")
        .env("container_host_id", "debian")
        .env("SENTINIT_NODE_NAME", "node-1")
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop")
        .env("SENTINIT_POD_UID", POD_UID)
}

fn container_cgroup() -> String {
    format!("kubepods/pod{POD_UID}/{}", "c0ffee00".repeat(8))
}

/// Unusual commands, a long request id, a terminal, and an agent that is replaced.
fn exec_sessions(build: &Build) -> Vec<Event> {
    let spec = in_a_pod(ContainerSpec::idle(), build).add_capabilities(&["SYS_ADMIN"]);
    let mut container = spec.start_audited();
    container.exec_as("request", UNUSUAL_COMMANDS).success();
    container.exec_as(&"x".repeat(200), "nothing").success();

    let terminal = Terminal::open();
    let mut exec = container.runc(&["exec", "--tty"]);
    let mut at_terminal = Running::start_with(exec.arg("nothing"), |exec| terminal.attach(exec));
    at_terminal.wait().success();

    container.kill_agent();
    let events = container.events();
    events.wait_for("the next agent", |event| event["state"] == "restarted");
    container.finish()
}

/// A pod's container, and one whose cgroup names neither a container nor a pod.
fn node_scope(build: &Build) -> Vec<Event> {
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    fs::create_dir(folder.path().join(format!("shop_web-0_{POD_UID}"))).unwrap();

    let node = Node::new();
    let mut agent = node.command(&[&build.program("sentinit"), "--agent", "--scope=node"]);
    agent
        .args(["--agent-timeout=0", "--pod-log-dir"])
        .arg(folder.path());
    let _agent = Running::start(agent.arg("--events").arg(folder.path().join("events")));
    events.wait_for("the agent", |event| event.is("agent"));

    for (request_id, cgroup) in [("in-a-pod", container_cgroup()), ("plain", "plain".into())] {
        let container = node.start(ContainerSpec::new(["sleep", "600"]).in_cgroup(&cgroup));
        container.exec_as(request_id, "nothing; true").success();
        events.wait_for("the end of the exec session", |event| {
            event.is("session_end") && event["session"]["request_id"] == request_id
        });
    }

    // Whether the first container's own exit is in the file yet is a matter of luck.
    let mut events = events.all();
    events.retain(|event| !event.is("exit") || event["session"]["origin"] == "entered");
    events
}

fn degraded(build: &Build) -> Vec<Event> {
    let spec = ContainerSpec::idle().with_programs_of(build);
    spec.drop_capabilities().start_audited().finish()
}

/// More processes than the probes can track.
fn overflow(build: &Build) -> Vec<Event> {
    let script = "for _ in $(seq 12); do sleep 600 & done; wait";
    let container = ContainerSpec::audited(&["sh", "-c", script])
        .with_programs_of(build)
        .env("SENTINIT_MAX_PROCESSES", "4")
        .start_audited();

    let events = container.events();
    vec![events.wait_for("a loss", |event| event["reason"] == "table_full")]
}

fn heartbeats(build: &Build) -> Vec<Event> {
    let container = stalling(build).start_audited();
    let events = container.events();
    let wait_for = |kind| events.wait_for(kind, |event| event.is(kind));
    vec![wait_for("stall"), wait_for("recovery")]
}

/// A workload that beats three times and hangs.
fn stalling(build: &Build) -> ContainerSpec {
    ContainerSpec::audited(&["pulse", "/tmp/beats", "1", "20", "3"])
        .with_programs_of(build)
        .env("SENTINIT_HEARTBEAT_SOCKET", "/tmp/beats")
        .env("SENTINIT_HEARTBEAT_TIMEOUT", "200ms")
        .env("SENTINIT_ON_STALL", "signal:CONT")
}
