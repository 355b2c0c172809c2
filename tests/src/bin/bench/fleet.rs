//! Simulated agents: real TLS, enrolment and OTLP batches, with made-up events.

use crate::client::{self, Client, Identity};
use harness::{Hub, TENANT};
use sentinit_protocol::{Time, enrolment, otlp};
use serde_json::{Value, json};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::time::Duration;

/// An agent's own batches are about this large under load.
pub const EVENTS_IN_BATCH: usize = 500;
pub const EVENTS_IN_SESSION: usize = 100;

/// The start time in the name of every made-up process.
const PROCESS_START: u64 = 81_723_340_112;

/// Enrols so many agents, each with a new key and on a new connection.
pub fn enrol(hub: &Hub, count: usize) -> Vec<Identity> {
    let token = hub.token("1h");
    in_parallel(16, count, |number| enrol_one(hub, &token, number))
}

/// Runs `work` for each number below `count`. The results are in no order.
pub fn in_parallel<T: Send>(
    threads: usize,
    count: usize,
    work: impl Fn(usize) -> T + Sync,
) -> Vec<T> {
    let next = AtomicUsize::new(0);
    let work_until_done = || {
        let mut results = Vec::new();
        loop {
            let number = next.fetch_add(1, Relaxed);
            if number >= count {
                return results;
            }
            results.push(work(number));
        }
    };

    std::thread::scope(|scope| {
        let workers: Vec<_> = (0..threads).map(|_| scope.spawn(work_until_done)).collect();

        let mut results = Vec::new();
        for worker in workers {
            results.extend(worker.join().expect("no panic"));
        }
        results
    })
}

/// The request id of a pod's exec session.
pub fn request_id(pod: usize, session: usize) -> String {
    format!("{pod:08x}-3f0d-4a57-9d11-{session:012x}")
}

/// A pod's batch of this number, gzipped. The pod's first event is at `start`.
pub fn batch(pod: usize, number: usize, start: Time) -> Vec<u8> {
    let first = number * EVENTS_IN_BATCH;

    let mut batch = otlp::Batch::default();
    for index in first..first + EVENTS_IN_BATCH {
        let line = event(pod, index, start).to_string();
        batch.add(&serde_json::from_str(&line).expect("an event"), &line);
    }
    batch.finish(&[], true).expect("memory takes any write")
}

fn enrol_one(hub: &Hub, token: &str, number: usize) -> Identity {
    let key = rcgen::KeyPair::generate_for(&rcgen::PKCS_ECDSA_P256_SHA256).expect("a key");
    let csr = rcgen::CertificateParams::default().serialize_request(&key);
    let csr = csr.expect("a request").pem().expect("PEM");

    let headers = format!("authorization: Bearer {token}\r\nidempotency-key: {number:064x}\r\n");
    let request = json!({"tenant_id": TENANT, "csr": csr});
    let mut client = Client::connect(hub, &client::anonymous(hub));
    let grant = client.post_json(enrolment::ENROL_PATH, &headers, &request);

    let certificate = grant["certificate"].as_str().expect("a certificate");
    client::with_certificate(hub, certificate, &key)
}

/// Execs and exits in turn, a millisecond apart, and every one in an exec session.
fn event(pod: usize, index: usize, start: Time) -> Value {
    let pid = index / 2 + 10;
    let session = index / EVENTS_IN_SESSION;

    let head = json!({
        "v": 1,
        "stream": format!("{pod:016x}"),
        "seq": index + 1,
        "time": start.plus(Duration::from_millis(index as u64)),
    });
    let details = if index.is_multiple_of(2) {
        exec_details(&format!("/var/log/app/{pod}-{index}.log"))
    } else {
        json!({"kind": "exit", "status": 0, "duration_ns": 812_345})
    };
    let source = json!({
        "pid": pid,
        "process": format!("{pid}-{PROCESS_START}"),
        "pod": {"name": format!("web-{pod}"), "namespace": "shop"},
        "session": {
            "origin": "entered",
            "id": format!("{session}-{PROCESS_START}"),
            "request_id": request_id(pod, session),
            "request_id_name": "K8S_REQUEST_ID",
        },
    });

    let mut event = serde_json::Map::new();
    for mut part in [head, details, source] {
        event.append(part.as_object_mut().expect("an object"));
    }
    event.into()
}

fn exec_details(file: &str) -> Value {
    json!({
        "kind": "exec",
        "ppid": 9,
        "uid": 0,
        "gid": 0,
        "euid": 0,
        "egid": 0,
        "exe": "/usr/bin/cat",
        "filename": "/usr/bin/cat",
        "argv": ["cat", file],
        "cwd": "/root",
        "ns": {
            "cgroup": 4026531835u32,
            "ipc": 4026532201u32,
            "mnt": 4026532199u32,
            "net": 4026532204u32,
            "pid": 4026532202u32,
            "time": 4026531834u32,
            "user": 4026531837u32,
            "uts": 4026532200u32,
        },
    })
}
