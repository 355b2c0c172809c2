//! A review, its patch, `runc exec`, the probes and the hub, for two users at once.

use crate::*;

/// Each waits until the other has begun, so their exec sessions overlap.
fn two_users_enter(hub: &Hub, container: &Container) {
    let enter = |user: &str, uid: &str, other: &str| {
        let script = format!(
            "touch /tmp/{uid}; until [ -e /tmp/{other} ]; do sleep 0.05; done; K8S_REQUEST_ID={other} nothing by-{user}; :"
        );
        let words = hub.admit_exec(
            &exec_review(uid, user, "web-0", &["sh", "-c", &script]),
            &[],
        );
        Running::start(container.runc(&["exec"]).args(words))
    };
    for mut session in [
        enter("alice", "uid-a", "uid-b"),
        enter("bob", "uid-b", "uid-a"),
    ] {
        session.wait().success();
    }
    for user in ["alice", "bob"] {
        let command = format!("nothing by-{user}");
        hub.wait_for_exec(&command);
        let [found] = &hub.list(&["sessions", "--command", &command])[..] else {
            panic!("not one exec session")
        };
        assert_eq!(
            json!([
                found["user"],
                found["sources"],
                found["pod"],
                found["flags"]
            ]),
            json!([user, ["webhook"], "web-0", ["unauthenticated_record"]])
        );
    }
}

#[test]
fn both_get_their_names_in_container_scope_from_the_store_and_from_files() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let spec = ContainerSpec::idle().enrolled(&hub.url(), &hub.token("1h"), "web");
    let mut container = spec
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop")
        .start_audited();
    two_users_enter(&hub, &container);

    let now = container.finish()[0]["time"].as_str().unwrap().to_owned();
    let log = container.path("/out/audit.log");
    let impersonation = with(
        &audit_event("2", "carol", Some("uid-b"), &now),
        json!({"impersonatedUser": {"username": "bob"}}),
    );
    fs::write(
        &log,
        lines(&[
            audit_event("1", "alice", Some("uid-a"), &now),
            impersonation,
        ]),
    )
    .unwrap();
    hub.run(&["import-audit", log.to_str().unwrap()]).success();
    let mut from_files = command([&dist("sentinit-hub"), "sessions", "--json", "--events"]);
    let from_files = Event::parse_all(
        &run(from_files
            .arg(container.events().0)
            .arg("--audit-log")
            .arg(log))
        .success(),
    );
    let gist = |found: &[Event]| {
        found
            .iter()
            .map(|s| json!([s["user"], s["request_id"], s["flags"], s["commands"]]))
            .collect::<Vec<_>>()
    };
    assert_eq!(from_files.len(), 2);
    assert!(
        from_files
            .iter()
            .all(|session| session["user"].is_string() && session["commands"].is_array())
    );
    assert_eq!(gist(&hub.list(&["sessions"])), gist(&from_files));
    assert_eq!(
        hub.list(&["sessions", "--user", "carol"])[0]["sources"],
        json!(["webhook", "audit_log"])
    );
}

#[test]
fn both_get_their_names_in_node_scope_and_so_does_a_debug_container() {
    needs_probes!(Program("curl"));
    let (hub, mut node) = (Hub::start(&[]), Node::new());
    node.start_agent(&[
        "--api-url",
        &hub.url(),
        "--tenant-id",
        TENANT,
        "--workload-id=node",
        "--enroll-token",
        &hub.token("1h"),
    ]);
    two_users_enter(
        &hub,
        &node.start(ContainerSpec::new(["sleep", "600"]).user(1000)),
    );

    let pod = json!({"kind": "Pod", "spec": {"ephemeralContainers": [{"name": "debugger"}]}});
    let (_, patched) = hub.admit(
        &review(
            "uid-c",
            "carol",
            "web-0",
            "UPDATE",
            "ephemeralcontainers",
            pod,
        ),
        &[],
    );
    let [name, value] = ["name", "value"].map(|field| {
        patched["spec"]["ephemeralContainers"][0]["env"][0][field]
            .as_str()
            .unwrap()
    });
    node.start(ContainerSpec::new(["sh", "-c", "nothing debugging; :"]).env(name, value))
        .runtime
        .wait()
        .success();
    hub.wait_for_exec("nothing debugging");
    assert_eq!(
        hub.list(&["sessions", "--command", "nothing debugging"])[0]["user"],
        "carol"
    );
}
