//! Enrolment, delivery and the hub: the real agent against the real hub.

mod certificates;
mod collectors;
mod delivery;
mod enrolment;
mod host;
mod limits;
mod operations;
mod tls_cache;

use harness::*;

/// An idle container whose agent enrols with `hub`.
fn member(hub: &Hub, workload: &str) -> ContainerSpec {
    ContainerSpec::idle().enrolled(&hub.url(), &hub.token("1h"), workload)
}

/// Runs a command in the container, and waits until the hub has it.
#[track_caller]
fn check_delivery(hub: &Hub, container: &Container, word: &str) -> Event {
    container.exec(&["nothing", word]).success();
    hub.wait_for_exec(&format!("nothing {word}"))
}

fn sha256(text: &str) -> String {
    run(&mut command([
        "sh",
        "-c",
        "printf %s \"$0\" | sha256sum",
        text,
    ]))
    .success()[..64]
        .into()
}

/// Waits until the hub has refused a token for its age.
fn outlive(hub: &Hub, token: &str) {
    let headers = [
        "-H",
        &format!("Authorization: Bearer {token}"),
        "-H",
        &format!("Idempotency-Key: {}", "0".repeat(64)),
    ];
    wait_until("the token to expire", || {
        // Slowly, or the hub would throttle these attempts.
        std::thread::sleep(std::time::Duration::from_millis(500));
        hub.post(
            "/agent/enroll",
            &serde_json::json!({"tenant_id": TENANT}),
            &headers,
        )
        .1
        .contains("expired")
    });
}
