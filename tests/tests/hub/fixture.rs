//! Agents for a hub to talk to: real ones, and curl with an agent's certificate.

use harness::*;
use sentinit_protocol::otlp::Batch;
use serde_json::{Value, json};
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;
use std::time::Duration;
use std::{fs, thread};
use tempfile::{NamedTempFile, TempDir};

/// An idle container whose agent enrols with `hub`.
pub fn member(hub: &Hub, workload: &str) -> ContainerSpec {
    ContainerSpec::idle().enrolled(&hub.url(), &hub.token("1h"), workload)
}

/// A container that enrols with `hub`, runs `true` and ends.
pub fn short_lived(hub: &Hub, token: &str, workload: &str) -> ContainerSpec {
    ContainerSpec::audited(&["true"]).enrolled(&hub.url(), token, workload)
}

/// Runs `nothing WORD` in the container, and waits until the hub has it.
#[track_caller]
pub fn check_delivery(hub: &Hub, container: &Container, word: &str) -> Event {
    container.exec(&["nothing", word]).success();
    hub.wait_for_exec(&format!("nothing {word}"))
}

/// Waits until the hub has stored any event.
#[track_caller]
pub fn wait_for_events(hub: &Hub) {
    wait_until("the first events", || !hub.list(&["events"]).is_empty());
}

/// Waits until the hub has refused a token for its age.
pub fn wait_for_expiry(hub: &Hub, token: &str) {
    let authorization = format!("Authorization: Bearer {token}");
    let key = format!("Idempotency-Key: {}", "0".repeat(64));
    let headers = ["-H", &authorization, "-H", &key];
    let request = json!({"tenant_id": TENANT});

    wait_until("the token to expire", || {
        // Slowly, or the hub would throttle these attempts.
        thread::sleep(Duration::from_millis(500));
        let (_, refusal) = hub.post("/agent/enroll", &request, &headers);
        refusal.contains("expired")
    });
}

/// The agent's options for enrolling with `hub`.
pub fn enrolment_options(hub: &Hub, token: &str, workload: &str) -> Vec<String> {
    let options = [
        ["--api-url", &hub.url()],
        ["--tenant-id", TENANT],
        ["--workload-id", workload],
        ["--enroll-token", token],
    ];
    options.into_iter().flatten().map(String::from).collect()
}

/// `sentinit-agent enroll`, which leaves the identity in the folder `state`.
pub fn enrol_command(hub: &Hub, token: &str, workload: &str, state: &Path) -> Command {
    let mut enrol = sandbox([&dist("sentinit-agent"), "enroll"]);
    enrol.args(enrolment_options(hub, token, workload));
    enrol.arg("--state-dir").arg(state);
    enrol
}

/// An enrolled agent's certificate and key, for posting batches that no real agent would.
pub struct FakeAgent {
    pem: NamedTempFile,
}

impl FakeAgent {
    pub fn enrol(hub: &Hub, workload: &str) -> Self {
        let state = scratch();
        run(&mut enrol_command(
            hub,
            &hub.token("1h"),
            workload,
            state.path(),
        ))
        .success();

        let identity = fs::read(state.path().join("identity.json")).unwrap();
        let identity: Value = serde_json::from_slice(&identity).unwrap();
        let certificate = identity["certificate"].as_str().unwrap();
        let key = identity["key"].as_str().unwrap();

        let pem = NamedTempFile::new().unwrap();
        fs::write(&pem, format!("{certificate}{key}")).unwrap();
        Self { pem }
    }

    /// Posts a body to `/v1/logs` with more options of curl's. Returns the status and the reply.
    pub fn post(&self, hub: &Hub, body: &[u8], more: &[&str]) -> (u16, String) {
        let file = NamedTempFile::new().unwrap();
        fs::write(&file, body).unwrap();
        let from_file = format!("@{}", file.path().display());

        let mut options = vec!["--cert", self.pem.path().to_str().unwrap()];
        options.extend(["-H", "Content-Type: application/x-protobuf"]);
        options.extend(["--data-binary", &from_file]);
        options.extend(more);
        hub.curl("/v1/logs", &options)
    }

    /// Posts these event lines, and returns the reply after checking that its status is 200.
    #[track_caller]
    pub fn deliver(&self, hub: &Hub, lines: &[String]) -> String {
        let (status, reply) = self.post(hub, &batch(lines), &[]);
        assert_eq!(status, 200, "{reply}");
        reply
    }
}

/// An OTLP request with these bodies.
pub fn batch(lines: &[String]) -> Vec<u8> {
    let mut batch = Batch::default();
    for line in lines {
        batch.add(&Default::default(), line);
    }
    batch.finish(&[], false).unwrap()
}

/// A folder in memory, as `--tls-cache` demands.
pub fn memory_volume() -> TempDir {
    tempfile::tempdir_in("/dev/shm").unwrap()
}

/// The SHA-256 of `text`, in hexadecimal.
pub fn sha256(text: &str) -> String {
    let script = r#"printf %s "$0" | sha256sum"#;
    let output = run(&mut command(["sh", "-c", script, text])).success();
    output[..64].into()
}

/// A file's permission bits.
pub fn mode(path: impl AsRef<Path>) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

/// How many entries a folder has.
pub fn entry_count(folder: impl AsRef<Path>) -> usize {
    fs::read_dir(folder).unwrap().count()
}
