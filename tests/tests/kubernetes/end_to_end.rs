//! A review, its patch, `runc exec`, the probes and the hub, for two users at once.

use crate::fixture::*;
use harness::*;
use serde_json::json;
use std::fs;

#[test]
fn both_get_their_names_in_container_scope_from_the_store_and_from_files() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let mut container = ContainerSpec::idle()
        .enrolled(&hub.url(), &hub.token("1h"), "web")
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop")
        .start_audited();
    check_two_users(&hub, &container);
    let events = container.finish();

    // The audit log knows more than the webhook: carol was acting as bob.
    let now = events[0].text("time");
    let alice = audit_event("1", "alice", Some("uid-a"), now);
    let carol = audit_event("2", "carol", Some("uid-b"), now);
    let carol = merged(&carol, json!({"impersonatedUser": {"username": "bob"}}));
    let log = container.path("/out/audit.log").display().to_string();
    fs::write(&log, json_lines(&[alice, carol])).unwrap();
    hub.run(&["import-audit", &log]).success();

    let mut sessions = sessions_command(&["--json", "--audit-log", &log]);
    sessions.arg("--events").arg(container.events().path());
    let from_files = Event::parse_all(&run(&mut sessions).success());
    let from_store = hub.list(&["sessions"]);

    assert_eq!(from_files.len(), 2);
    assert_eq!(from_store.len(), 2);
    for (from_files, from_store) in from_files.iter().zip(&from_store) {
        for field in ["user", "request_id", "flags", "commands"] {
            assert!(!from_files[field].is_null(), "no {field} in {from_files:?}");
            assert_eq!(from_files[field], from_store[field], "{field}");
        }
    }

    let carols = hub.list(&["sessions", "--user", "carol"]);
    assert_eq!(carols[0]["sources"], json!(["webhook", "audit_log"]));
}

#[test]
fn both_get_their_names_in_node_scope_and_so_does_a_debug_container() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let mut node = Node::new();
    node.start_agent(&[
        "--api-url",
        &hub.url(),
        "--tenant-id",
        TENANT,
        "--workload-id=node",
        "--enroll-token",
        &hub.token("1h"),
    ]);
    let container = node.start(ContainerSpec::new(["sleep", "600"]).user(1000));
    check_two_users(&hub, &container);

    // `kubectl debug`: the webhook gives the new container a variable.
    let pod = json!({"kind": "Pod", "spec": {"ephemeralContainers": [{"name": "debugger"}]}});
    let update = review(
        "uid-c",
        "carol",
        "web-0",
        "UPDATE",
        "ephemeralcontainers",
        pod,
    );
    let (_, patched) = hub.admit(&update, &[]);
    let variable = &patched["spec"]["ephemeralContainers"][0]["env"][0];
    let name = variable["name"].as_str().unwrap();
    let value = variable["value"].as_str().unwrap();

    let debugger = ContainerSpec::new(["sh", "-c", "nothing debugging; :"]).env(name, value);
    node.start(debugger).runtime.wait().success();

    hub.wait_for_exec("nothing debugging");
    let sessions = hub.list(&["sessions", "--command", "nothing debugging"]);
    assert_eq!(sessions[0]["user"], "carol");
}

/// Has alice and bob enter a container at once, and checks that each gets the right name.
fn check_two_users(hub: &Hub, container: &Container) {
    // Each waits until the other has begun, and then claims the other's id.
    let enter = |user: &str, uid: &str, other_uid: &str| {
        let script = format!(
            "touch /tmp/{uid}; until [ -e /tmp/{other_uid} ]; do sleep 0.05; done
            K8S_REQUEST_ID={other_uid} nothing by-{user}; :"
        );
        let review = exec_review(uid, user, "web-0", &["sh", "-c", &script]);
        let words = hub.admit_exec(&review, &[]);
        Running::start(container.runc(&["exec"]).args(words))
    };
    let mut alice = enter("alice", "uid-a", "uid-b");
    let mut bob = enter("bob", "uid-b", "uid-a");
    alice.wait().success();
    bob.wait().success();

    for user in ["alice", "bob"] {
        let command = format!("nothing by-{user}");
        hub.wait_for_exec(&command);

        let sessions = hub.list(&["sessions", "--command", &command]);
        let [session] = &sessions[..] else {
            panic!("not one exec session: {sessions:?}")
        };
        assert_eq!(session["user"], user);
        assert_eq!(session["sources"], json!(["webhook"]));
        assert_eq!(session["pod"], "web-0");
        assert_eq!(session["flags"], json!(["unauthenticated_record"]));
    }
}
