//! How fast `sessions` answers from a million events, and `import-audit` reads a log.

use crate::client::{Client, Identity};
use crate::fleet::{self, EVENTS_IN_BATCH, EVENTS_IN_SESSION};
use crate::procfs::mib_if_alive;
use crate::statistics::{maximum, median};
use crate::table::{header, row};
use harness::{Hub, Running, audit_event, command, exec_review, run, scratch};
use sentinit_protocol::Time;
use serde_json::json;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

const PODS: usize = 200;
const EVENTS_IN_POD: usize = 5000;

/// How often each question is asked.
const RUNS: usize = 9;

pub fn sessions() {
    let hub = Hub::start(&[]);
    let identities = fleet::enrol(&hub, PODS);

    // Each pod starts a second before the one before it.
    let now = Time::now();
    let start_of = |pod: usize| now.minus(Duration::from_secs(pod as u64));
    fleet::in_parallel(4, PODS, |pod| {
        record_pod(&hub, &identities[pod], pod, start_of(pod));
    });

    let request_id = fleet::request_id(7, 7);
    let since = start_of(8).to_string();
    let until = start_of(7).to_string();
    let filters: [&[&str]; 5] = [
        &["--request-id", &request_id],
        &["--user", "user-7"],
        &["--pod", "web-7"],
        &["--since", &since, "--until", &until],
        &["--command", "/7-700.log"],
    ];

    header(&["filter", "exec sessions found", "ms, with their trees"]);
    for filter in filters {
        let words = [&["sessions"], filter].concat();
        let times: Vec<f64> = (0..RUNS).map(|_| ms_to_answer(&hub, &words)).collect();

        // An empty answer would be a fast one.
        let found = hub.list(&words).len();
        assert!(found > 0, "{filter:?} finds nothing");
        println!("| `{}` | {found} | {:.0} |", filter[0], median(&times));
    }
}

pub fn import() {
    header(&[
        "log, MB",
        "MB a second",
        "time over `grep -c`'s",
        "peak memory, MiB",
    ]);
    for megabytes in [50, 500] {
        measure_import(megabytes);
    }
}

/// Gives the hub a pod's events, and the exec request of each of its exec sessions.
fn record_pod(hub: &Hub, identity: &Identity, pod: usize, start: Time) {
    let mut client = Client::connect(hub, identity);
    for number in 0..EVENTS_IN_POD / EVENTS_IN_BATCH {
        client.deliver(&fleet::batch(pod, number, start));
    }

    for session in 0..EVENTS_IN_POD / EVENTS_IN_SESSION {
        let id = fleet::request_id(pod, session);
        let user = format!("user-{}", (pod + session) % PODS);
        client.review(&exec_review(&id, &user, &format!("web-{pod}"), &["sh"]));
    }
}

fn ms_to_answer(hub: &Hub, words: &[&str]) -> f64 {
    let start = Instant::now();
    let output = hub.command(words).output().expect("it runs");
    let elapsed = start.elapsed();

    assert!(output.status.success(), "{words:?} failed");
    elapsed.as_secs_f64() * 1e3
}

fn measure_import(megabytes: usize) {
    let hub = Hub::start(&[]);
    let folder = scratch();
    let log = folder.path().join("audit.log");
    let execs = write_log(&log, megabytes * 1_000_000);

    let start = Instant::now();
    let counted = run(command(["grep", "-c", "\"exec\""]).arg(&log)).success();
    let grep_seconds = start.elapsed().as_secs_f64();
    assert_eq!(counted.trim(), execs.to_string());

    let start = Instant::now();
    let mut import = Running::start(hub.command(&["import-audit"]).arg(&log));
    let mut memory = Vec::new();
    while import.is_running() {
        if let Some(peak) = mib_if_alive(import.pid(), "VmHWM") {
            memory.push(peak);
        }
        std::thread::sleep(Duration::from_millis(2));
    }
    let seconds = start.elapsed().as_secs_f64();

    import.wait().success();
    assert_eq!(hub.list(&["sessions", "--unseen"]).len(), execs);

    row(&[
        megabytes.to_string(),
        format!("{:.0}", megabytes as f64 / seconds),
        format!("{:.1}", seconds / grep_seconds),
        format!("{:.1}", maximum(&memory)),
    ]);
}

/// One line in a hundred is an exec request. Returns how many are.
fn write_log(path: &Path, bytes: usize) -> usize {
    let exec = |id: &str| audit_event(id, "alice", Some(id), "2026-01-05T09:14:07.123456Z");

    let mut lease = exec("other");
    lease["objectRef"] =
        json!({"resource": "leases", "namespace": "kube-system", "name": "scheduler"});
    lease["requestURI"] =
        "/apis/coordination.k8s.io/v1/namespaces/kube-system/leases/scheduler".into();
    let leases = format!("{lease}\n").repeat(99);

    let execs = bytes / leases.len();
    let mut log = BufWriter::new(File::create(path).expect("our own folder"));
    for number in 0..execs {
        let exec = exec(&fleet::request_id(number, 0));
        writeln!(log, "{leases}{exec}").expect("room on the disk");
    }

    // Otherwise the kernel would be writing it out during the measurement.
    let file = log.into_inner().expect("room on the disk");
    file.sync_all().expect("a file");
    execs
}
