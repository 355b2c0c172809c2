//! Node scope. A PID namespace stands for the node, and runc starts containers inside it.

use harness::*;
use serde_json::json;

const POD: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";

#[test]
fn containers_old_and_new_are_audited_with_no_change_to_them() {
    needs_probes!();
    let mut node = Node::new();
    let script = "mkfifo /tmp/go; (read _ </tmp/go; nothing elder) & echo up; read _ </tmp/go; nothing child; wait; exec sleep 600";
    let old = node.start(ContainerSpec::new(["sh", "-c", script]).user(1000));
    old.runtime.wait_for_output("up");
    let events = node.start_agent(&[]);
    let new = node.start(ContainerSpec::new(["sleep", "601"]).user(1000));

    let first = events.wait_for_exec("sleep 601");
    assert_eq!(
        (first.number("pid"), first.source()),
        (1, ("workload", None))
    );
    let pids = status_field(new.init_pid(), "NSpid").unwrap();
    assert!(
        pids.ends_with(&format!("\t{}\t1", first["node_pid"])),
        "{pids}"
    );

    std::fs::write(old.path("/tmp/go"), "\n\n").unwrap();
    assert_eq!(
        events.wait_for_exec("nothing child").source(),
        ("workload", None)
    );
    assert_eq!(
        events.wait_for_exec("nothing elder").source(),
        ("unknown", None)
    );
    for (container, id) in [(&old, "req-1"), (&new, "req-2")] {
        container
            .exec_as(id, &format!("K8S_REQUEST_ID=other nothing {id}"))
            .success();
        let event = events.wait_for_exec(&format!("nothing {id}"));
        assert_eq!(event.source(), ("entered", Some(id)));
        assert_eq!(
            event["container"]["pid_ns"] == first["container"]["pid_ns"],
            id == "req-2"
        );
    }
    let strangers: Vec<Event> = events
        .all()
        .into_iter()
        .filter(|e| e.is("namespace") || e.command().contains("runc"))
        .collect();
    assert_eq!(
        strangers,
        [],
        "neither the node's own processes nor the runtime's set-up are reported"
    );
}

#[test]
fn events_name_the_container_and_its_pod() {
    needs_probes!();
    let mut node = Node::new();
    let logs = scratch();
    std::fs::create_dir(logs.path().join(format!("shop_web-0_{POD}"))).unwrap();
    let events = node.start_agent(&["--pod-log-dir", logs.path().to_str().unwrap()]);
    let id = "c0ffee00".repeat(8);
    let container = node.start(
        ContainerSpec::new(["sleep", "600"])
            .in_cgroup(&format!("kubepods/burstable/pod{POD}/{id}")),
    );
    container.exec_as("real", "nothing").success();
    for event in [
        events.wait_for_exec("nothing"),
        events.wait_for("the end", |event| event.is("session_end")),
    ] {
        assert_eq!(event["container"]["id"], id);
        assert_eq!(
            event["pod"],
            json!({"uid": POD, "name": "web-0", "namespace": "shop"})
        );
    }
}

#[test]
fn a_debug_container_is_attributed_in_a_pid_namespace_of_its_own_or_the_nodes() {
    needs_probes!();
    let mut node = Node::new();
    let events = node.start_agent(&[]);
    let spec = |name: &str| {
        ContainerSpec::new([
            "sh",
            "-c",
            &format!("K8S_REQUEST_ID=other nothing {name}; :"),
        ])
    };
    node.start(spec("anonymous").without_namespace("pid"))
        .runtime
        .wait()
        .success();
    let mut user = node.command(&[
        "unshare",
        "--map-root-user",
        "--mount",
        "env",
        "K8S_REQUEST_ID=forged",
        &actor("nothing"),
    ]);
    run(user.arg("anonymous")).success();
    node.start(spec("own").env("K8S_REQUEST_ID", "own"))
        .runtime
        .wait()
        .success();
    node.start(
        spec("shared")
            .env("K8S_REQUEST_ID", "shared")
            .without_namespace("pid"),
    )
    .runtime
    .wait()
    .success();
    for name in ["own", "shared"] {
        assert_eq!(
            events.wait_for_exec(&format!("nothing {name}")).source(),
            ("entered", Some(name))
        );
    }
    assert!(
        !events
            .all()
            .iter()
            .any(|event| event.command().contains("anonymous"))
    );
}

#[test]
fn a_container_cannot_see_the_agent_and_one_outside_the_node_is_not_seen() {
    needs_probes!();
    let mut node = Node::new();
    let events = node.start_agent(&[]);
    ContainerSpec::new(["nothing", "elsewhere"])
        .start()
        .runtime
        .wait()
        .success();
    let inside = ContainerSpec::new([
        "sh",
        "-c",
        "kill -9 -1; unshare -fp env K8S_REQUEST_ID=forged nothing last",
    ]);
    node.start(inside.add_capabilities(&["SYS_ADMIN"]))
        .runtime
        .wait()
        .success();
    assert_eq!(
        events.wait_for_exec("nothing last").source(),
        ("workload", None)
    );
    assert!(
        !events
            .all()
            .iter()
            .any(|event| event["state"] == "restarted" || event.command().contains("elsewhere"))
    );
}

#[test]
#[cfg(feature = "guest")]
fn the_machines_own_namespace_can_be_the_node() {
    assert!(in_guest(), "this audits the whole machine");
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    let mut start = command([
        &dist("sentinit-agent"),
        "start",
        "--scope=node",
        "--ephemeral",
        "--workload-id=node",
        "--events",
    ]);
    let mut agent = Running::start(start.arg(&events.0));
    events.wait_for("the agent", |event| event.is("agent"));
    let container = ContainerSpec::new(["sleep", "600"])
        .add_capabilities(&["SYS_ADMIN"])
        .start();
    container
        .exec_as(
            "on-host",
            "rehouse setns uts && rehouse unshare net && nothing on-host",
        )
        .success();
    // This agent sees the other tests' containers too.
    let own = ("entered", Some("on-host"));
    // arm64 got the trampolines that fexit needs after Linux 6.1.
    let first = events.all().remove(0);
    let lacks_fexit =
        cfg!(target_arch = "aarch64") && first["kernel"].as_str().unwrap().starts_with("6.1.");
    let (hook, vias) = if lacks_fexit {
        ("deferred", ["deferred"; 2])
    } else {
        ("fexit", ["setns", "unshare"])
    };
    assert_eq!(first["namespace_hook"], hook);
    for via in vias {
        events.wait_for(via, |event| event["via"] == via && event.source() == own);
    }
    assert_eq!(events.wait_for_exec("nothing on-host").source(), own);
    assert!(
        events
            .all()
            .iter()
            .any(|event| event["node_pid"] == container.init_pid())
    );
    agent.signal(Signal::SIGTERM);
    assert_eq!(agent.wait().status, 143);
}
