//! Node scope. A PID namespace stands for the node, and runc starts containers inside it.

use crate::*;
use harness::*;
use serde_json::json;
use std::fs;

const POD_UID: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";

#[test]
fn containers_old_and_new_are_audited_with_no_change_to_them() {
    needs_probes!();
    let mut node = Node::new();
    let script = "mkfifo /tmp/go; (read _ </tmp/go; nothing elder) &
        echo up; read _ </tmp/go; nothing child; wait; exec sleep 600";
    let old = node.start(ContainerSpec::new(["sh", "-c", script]).user(1000));
    old.runtime.wait_for_output("up");
    let events = node.start_agent(&[]);
    let new = node.start(ContainerSpec::new(["sleep", "601"]).user(1000));

    // The new container is seen from its first command, with both its pids.
    let first = events.wait_for_exec("sleep 601");
    assert_eq!(first["pid"], 1);
    assert_eq!(first.source(), WORKLOAD);
    let pids = status_field(new.init_pid(), "NSpid").unwrap();
    let innermost = format!("\t{}\t1", first.number("node_pid"));
    assert!(pids.ends_with(&innermost), "{pids}");

    // In the old one, the subshell was forked before the probes were there.
    fs::write(old.path("/tmp/go"), "\n\n").unwrap();
    assert_eq!(events.wait_for_exec("nothing child").source(), WORKLOAD);
    assert_eq!(events.wait_for_exec("nothing elder").source(), UNKNOWN);

    let new_namespace = first["container"]["pid_ns"].as_u64().unwrap();
    for (container, id, is_new) in [(&old, "req-1", false), (&new, "req-2", true)] {
        let script = format!("K8S_REQUEST_ID=other nothing {id}");
        container.exec_as(id, &script).success();

        let event = events.wait_for_exec(&format!("nothing {id}"));
        assert_eq!(event.source(), ("entered", Some(id)));
        assert_eq!(event["container"]["pid_ns"] == new_namespace, is_new);
    }

    // Neither the node's own processes nor the runtime's set-up are reported.
    let all = events.all();
    assert_none(&all, |event| event.command().contains("runc"));
    assert_none(&all, |event| event.is("namespace"));
}

#[test]
fn events_name_the_container_and_its_pod() {
    needs_probes!();
    let mut node = Node::new();
    let logs = scratch();
    fs::create_dir(logs.path().join(format!("shop_web-0_{POD_UID}"))).unwrap();
    let events = node.start_agent(&["--pod-log-dir", logs.path().to_str().unwrap()]);

    let id = "c0ffee00".repeat(8);
    let cgroup = format!("kubepods/burstable/pod{POD_UID}/{id}");
    let container = node.start(ContainerSpec::new(["sleep", "600"]).in_cgroup(&cgroup));
    container.exec_as("real", "nothing").success();

    let pod = json!({"uid": POD_UID, "name": "web-0", "namespace": "shop"});
    for event in [
        events.wait_for_exec("nothing"),
        events.wait_for_kind("session_end"),
    ] {
        assert_eq!(event["container"]["id"], id);
        assert_eq!(event["pod"], pod);
    }
}

#[test]
fn a_debug_container_is_attributed_in_a_pid_namespace_of_its_own_or_the_nodes() {
    needs_probes!();
    let mut node = Node::new();
    let events = node.start_agent(&[]);
    let spec = |name: &str| {
        let script = format!("K8S_REQUEST_ID=other nothing {name}; :");
        ContainerSpec::new(["sh", "-c", &script])
    };
    let run_on_node = |spec| node.start(spec).runtime.wait().success();

    // Not debug containers: one that brings no id, and a user's imitation of one that does.
    run_on_node(spec("anonymous").without_namespace("pid"));
    let mut imitation = node.command(&["unshare", "--map-root-user", "--mount"]);
    imitation.args(["env", "K8S_REQUEST_ID=forged"]);
    run(imitation.args([&actor("nothing"), "anonymous"])).success();

    let debug = |name| spec(name).env("K8S_REQUEST_ID", name);
    run_on_node(debug("own"));
    run_on_node(debug("shared").without_namespace("pid"));

    for name in ["own", "shared"] {
        let event = events.wait_for_exec(&format!("nothing {name}"));
        assert_eq!(event.source(), ("entered", Some(name)));
    }
    assert_none(&events.all(), |event| event.command().contains("anonymous"));
}

#[test]
fn a_container_cannot_see_the_agent_and_one_outside_the_node_is_not_seen() {
    needs_probes!();
    let mut node = Node::new();
    let events = node.start_agent(&[]);

    ContainerSpec::new(["nothing", "elsewhere"]).run().success();
    let script = "kill -9 -1; unshare -fp env K8S_REQUEST_ID=forged nothing last";
    let inside = ContainerSpec::new(["sh", "-c", script]).add_capabilities(&["SYS_ADMIN"]);
    node.start(inside).runtime.wait().success();

    assert_eq!(events.wait_for_exec("nothing last").source(), WORKLOAD);
    let all = events.all();
    assert_none(&all, |event| event["state"] == "restarted");
    assert_none(&all, |event| event.command().contains("elsewhere"));
}

#[test]
#[cfg(feature = "guest")]
fn the_machines_own_namespace_can_be_the_node() {
    assert!(in_guest(), "this audits the whole machine");
    let folder = scratch();
    let events = EventFile::at(folder.path().join("events"));
    let mut start = command([&dist("sentinit-agent"), "start"]);
    start.args(["--scope=node", "--ephemeral", "--workload-id=node"]);
    let mut agent = Running::start(start.arg("--events").arg(events.path()));
    let started = events.wait_for_kind("agent");

    let container = ContainerSpec::new(["sleep", "600"])
        .add_capabilities(&["SYS_ADMIN"])
        .start();
    let script = "rehouse setns uts && rehouse unshare net && nothing on-host";
    container.exec_as("on-host", script).success();

    // arm64 got the trampolines that fexit needs after Linux 6.1.
    let lacks_fexit = cfg!(target_arch = "aarch64") && started.text("kernel").starts_with("6.1.");
    let hook = if lacks_fexit { "deferred" } else { "fexit" };
    assert_eq!(started["namespace_hook"], hook);

    // This agent sees the other tests' containers too.
    let own = ("entered", Some("on-host"));
    assert_eq!(events.wait_for_exec("nothing on-host").source(), own);

    // For `setns`, the actor first clones a child into the new namespace.
    let mut changes = events.all();
    changes.retain(|event| event.is("namespace") && event.source() == own);
    changes.retain(|event| event["via"] != "clone");
    let ways: Vec<&str> = changes.iter().map(|event| event.text("via")).collect();
    if lacks_fexit {
        assert_eq!(ways, ["deferred", "deferred"]);
    } else {
        assert_eq!(ways, ["setns", "unshare"]);
    }

    let init = container.init_pid();
    assert!(events.all().iter().any(|event| event["node_pid"] == init));

    agent.signal(Signal::SIGTERM);
    agent.wait().assert_status(143);
}
