//! `make demo`: two people enter one container at once, and the hub says who ran what.
//!
//! The container, the kernel's events and the hub are real. This program plays the API server: it
//! sends each exec request to the webhook, applies the patch, and has runc run the result.

use harness::{Container, ContainerSpec, Hub, Running, exec_review, scratch, wait_for, wait_until};
use std::fs;

const ALICES_ID: &str = "0b6e5c1a-3f0d-4a57-9d11-6c2f8e7a4b90";
const BOBS_ID: &str = "7d41e9c2-58ab-4c06-b3f7-1a9e0c5d2f68";
const API_SERVER_TOKEN: &str = "only-for-this-demo-on-loopback";

fn main() {
    let is_root = nix::unistd::geteuid().is_root();
    assert!(is_root, "the demo needs root, for runc and the probes");

    println!("1. Starting a hub, and a container with sentinit as PID 1 that enrols with it.");
    let folder = scratch();
    let token_file = folder.path().join("token").display().to_string();
    fs::write(&token_file, API_SERVER_TOKEN).expect("our own folder");
    let hub = Hub::start(&["--api-server-token-file", &token_file]);
    let mut container = start_pod(&hub);

    println!("2. Alice and Bob enter it at once. Bob puts Alice's request id in his environment.");
    run_exec_sessions(&hub, &container);
    container.stop();

    ask_who_did_what(&hub);
}

fn start_pod(hub: &Hub) -> Container {
    let spec = ContainerSpec::idle()
        .enrolled(&hub.url(), &hub.token("15m"), "web-0")
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop");
    fs::write(spec.root().join("etc/shadow"), "root:!:20000::::::\n").expect("our own root");
    let container = spec.start_audited();

    // If the agent is degraded, its own message says why.
    let first = wait_for("the agent", || container.events().all().into_iter().next());
    assert_eq!(first["state"], "started", "{}", container.runtime.stderr());

    hub.wait_for_exec("sleep 600");
    container
}

fn run_exec_sessions(hub: &Hub, container: &Container) {
    // By their paths, since BusyBox's shell would otherwise run these itself, with no exec.
    let alices_script = "/bin/touch /tmp/alice; /bin/sleep 1; /bin/df /";
    let bobs_script =
        format!("K8S_REQUEST_ID={ALICES_ID} /bin/cat /etc/shadow; /bin/ls /secrets; :");

    let mut alice = enter(hub, container, "alice", ALICES_ID, alices_script);
    wait_until("Alice's arrival", || container.path("/tmp/alice").exists());
    let mut bob = enter(hub, container, "bob", BOBS_ID, &bobs_script);

    bob.wait().success();
    alice.wait().success();
}

/// Does what `kubectl exec` and the API server would.
fn enter(hub: &Hub, container: &Container, user: &str, id: &str, script: &str) -> Running {
    let review = exec_review(id, user, "web-0", &["sh", "-c", script]);
    let words = hub.admit_exec(&review, &["--oauth2-bearer", API_SERVER_TOKEN]);

    println!("   {user}: runc exec {}", words[..3].join(" "));
    Running::start(container.runc(&["exec"]).args(words))
}

fn ask_who_did_what(hub: &Hub) {
    println!("\n$ sentinit-hub sessions --data hub");
    println!("{}", hub.run(&["sessions"]).success());

    let question = ["sessions", "--command", "/etc/shadow"];
    let as_list = [&question[..], &["--list"]].concat();
    println!("$ sentinit-hub {} --data hub", as_list.join(" "));
    print!("{}", hub.run(&as_list).success());

    let found = hub.list(&question);
    let readers: Vec<_> = found.iter().map(|session| &session["user"]).collect();
    assert_eq!(readers, ["bob"], "Bob must not pass as Alice");
}
