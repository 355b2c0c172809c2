//! How fast `sessions` answers from a million events, and `import-audit` reads a log.

use crate::fleet::{self, BATCH, Client, SESSION};
use crate::procfs::{header, median};
use harness::{Hub, Running, audit_event, command, exec_review, run, scratch, status_field};
use sentinit_protocol::Time;
use serde_json::json;
use std::fs::File;
use std::io::{BufWriter, Write};
use std::path::Path;
use std::time::{Duration, Instant};

const PODS: usize = 200;
const EVENTS_EACH: usize = 5000;

pub fn sessions() {
    let (hub, epoch) = (Hub::start(&[]), Time::now());
    let identities = fleet::enrol(&hub, PODS);
    let start_of = |pod: usize| Time(epoch.0 - pod as i64 * 1_000_000_000);
    fleet::in_parallel(4, PODS, |pod| {
        let mut client = Client::connect(&hub, &identities[pod]);
        for number in 0..EVENTS_EACH / BATCH {
            client.deliver(&fleet::batch(pod, number, start_of(pod)));
        }
        for session in 0..EVENTS_EACH / SESSION {
            let (id, user) = (
                fleet::request_id(pod, session),
                format!("user-{}", (pod + session) % PODS),
            );
            client.post_json(
                "/v1/admission",
                "",
                &exec_review(&id, &user, &format!("web-{pod}"), &["sh"]),
            );
        }
    });
    let (id, since, until) = (
        fleet::request_id(7, 7),
        start_of(8).to_string(),
        start_of(7).to_string(),
    );
    let filters: [&[&str]; 5] = [
        &["--request-id", &id],
        &["--user", "user-7"],
        &["--pod", "web-7"],
        &["--since", &since, "--until", &until],
        &["--command", "/7-700.log"],
    ];
    header(&["filter", "exec sessions found", "ms, with their trees"]);
    for filter in filters {
        let words = [&["sessions"], filter].concat();
        let time = |_| {
            let start = Instant::now();
            assert!(
                hub.command(&words)
                    .output()
                    .expect("it runs")
                    .status
                    .success()
            );
            start.elapsed().as_secs_f64() * 1e3
        };
        let times: Vec<f64> = (0..9).map(time).collect();
        println!(
            "| `{}` | {} | {:.0} |",
            filter[0],
            hub.list(&words).len(),
            median(&times)
        );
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
        let (hub, folder) = (Hub::start(&[]), scratch());
        let log = folder.path().join("audit.log");
        let execs = write_log(&log, megabytes * 1_000_000);
        let start = Instant::now();
        let counted = run(command(["grep", "-c", "\"exec\""]).arg(&log)).success();
        let grep = start.elapsed().as_secs_f64();
        assert_eq!(counted.trim(), execs.to_string());

        let (start, mut peak) = (Instant::now(), 0.0);
        let mut import = Running::start(hub.command(&["import-audit"]).arg(&log));
        while import.is_running() {
            let kib = status_field(import.pid(), "VmHWM");
            peak = kib
                .and_then(|text| text.trim_end_matches(" kB").parse().ok())
                .unwrap_or(peak);
            std::thread::sleep(Duration::from_millis(2));
        }
        let took = start.elapsed().as_secs_f64();
        import.wait().success();
        assert_eq!(hub.list(&["sessions", "--unseen"]).len(), execs);
        println!(
            "| {megabytes} | {:.0} | {:.1} | {:.1} |",
            megabytes as f64 / took,
            took / grep,
            peak / 1024.0
        );
    }
}

/// One line in a hundred is an exec request. Returns how many are.
fn write_log(path: &Path, bytes: usize) -> usize {
    let event = |id: &str| audit_event(id, "alice", Some(id), "2026-01-05T09:14:07.123456Z");
    let mut other = event("other");
    other["objectRef"] =
        json!({"resource": "leases", "namespace": "kube-system", "name": "scheduler"});
    other["requestURI"] =
        "/apis/coordination.k8s.io/v1/namespaces/kube-system/leases/scheduler".into();
    let others = format!("{other}\n").repeat(99);
    let (mut log, execs) = (
        BufWriter::new(File::create(path).expect("our own folder")),
        bytes / others.len(),
    );
    for number in 0..execs {
        writeln!(log, "{others}{}", event(&fleet::request_id(number, 0)))
            .expect("room on the disk");
    }
    log.into_inner()
        .expect("room on the disk")
        .sync_all()
        .expect("a file");
    execs
}
