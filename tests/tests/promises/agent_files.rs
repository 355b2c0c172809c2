//! What a released agent stored is taken over by the current one.

use crate::collector::Collector;
use crate::facts::assert_same_answer;
use crate::hub::HubFolder;
use harness::{Build, ContainerSpec, Event, Running, TENANT};
use harness::{assert_unbroken, needs_probes, scratch, wait_until};
use std::fs;
use std::path::Path;

/// Nothing listens here.
const CLOSED_PORT: &str = "http://127.0.0.1:1";

#[test]
fn a_state_folder_keeps_its_identity_and_both_spools_of_undelivered_events() {
    needs_probes!(Program("curl"));
    let current = Build::current();
    for release in Build::releases() {
        let state = scratch();
        let folder = HubFolder::empty();
        let server = folder.serve(&release, &[]);
        let url = server.url();
        let port = server.port;
        let boot = |build: &Build, token: &str, collector: &str| {
            one_command(build)
                .enrolled(&url, token, "edge")
                .env("SENTINIT_OTLP_ENDPOINT", collector)
                .env("SENTINIT_STATE_DIR", "/state")
                .bind(state.path(), "/state")
        };

        // The release enrols, and then runs once more with its hub and its collector down.
        let mut written = run_to_end(boot(&release, &folder.token(&release), "off"));
        drop(server);
        let offline = boot(&release, "", CLOSED_PORT).env("SENTINIT_FLUSH_TIMEOUT", "100ms");
        let undelivered = run_to_end(offline);
        assert_eq!(folder.list(&release, &["events"]).len(), written.len());

        // The current agent has no token, so only the stored identity can let it in.
        let server = folder.serve_on(&current, port, &[]);
        let collector = Collector::start();
        let latest = run_to_end(boot(&current, "", &collector.url));

        let spooled = [undelivered, latest].concat();
        assert_same_answer("the collector's events", &spooled, &collector.events());
        written.extend(spooled);
        let stored = folder.list(&current, &["events"]);
        assert_same_answer("the hub's events", &written, &stored);
        assert_eq!(server.metric("enrolments_total"), 0);
    }
}

#[test]
fn a_host_that_a_release_enrolled_starts_with_no_options() {
    needs_probes!(Program("curl"));
    let current = Build::current();
    for release in Build::releases() {
        let state = scratch();
        let folder = HubFolder::empty();
        let server = folder.serve(&release, &[]);
        let host = |build: &Build| {
            ContainerSpec::new(["sentinit", "--pause"])
                .with_programs_of(build)
                .add_capabilities(&["BPF", "PERFMON"])
                .share_network()
                .bind(state.path(), "/var/lib")
                .start()
        };

        let enrol = format!(
            "sentinit-agent enroll --api-url {} --tenant-id {TENANT} --workload-id host \
                --enroll-token {}",
            server.url(),
            folder.token(&release),
        );
        host(&release).exec(&["sh", "-c", &enrol]).success();

        let upgraded = host(&current);
        let _agent = Running::start(upgraded.runc(&["exec"]).args(["sentinit-agent", "start"]));
        wait_until("its events", || server.metric("events_stored_total") > 0);
        assert_eq!(server.metric("enrolments_total"), 1);
    }
}

#[test]
fn a_tls_cache_is_reused_without_enrolling() {
    needs_probes!(Program("curl"));
    for release in Build::releases() {
        let volume = tempfile::tempdir_in("/dev/shm").unwrap();
        let folder = HubFolder::empty();
        let server = folder.serve(&release, &[]);
        let token = folder.token(&release);
        let start = |build: &Build| {
            let spec = one_command(build)
                .enrolled(&server.url(), &token, "web")
                .env("SENTINIT_TLS_CACHE", "on")
                .bind(volume.path(), "/run/sentinit");
            run_to_end(spec)
        };

        let mut written = start(&release);
        let cached = read_cache(volume.path());
        written.extend(start(&Build::current()));

        assert_eq!(server.metric("enrolments_total"), 1);
        assert_eq!(read_cache(volume.path()), cached);
        let stored = folder.list(&release, &["events"]);
        assert_same_answer("the hub's events", &written, &stored);
    }
}

#[test]
fn an_event_file_is_continued_and_not_rewritten() {
    needs_probes!();
    for release in Build::releases() {
        let logs = scratch();
        let append = |build: &Build| {
            let spec = one_command(build)
                .env("SENTINIT_EVENTS", "/logs/events")
                .bind(logs.path(), "/logs");
            spec.start().runtime.wait().success();
            fs::read_to_string(logs.path().join("events")).unwrap()
        };

        let released = append(&release);
        assert_unbroken(&Event::parse_all(&released));

        let continued = append(&Build::current());
        let added = continued.strip_prefix(&released).expect("the old lines");
        assert_unbroken(&Event::parse_all(added));
    }
}

/// An audited container that runs one command and ends.
fn one_command(build: &Build) -> ContainerSpec {
    ContainerSpec::audited(&["nothing"])
        .with_programs_of(build)
        .env("SENTINIT_FLUSH_TIMEOUT", "20s")
}

/// Returns the events that the container wrote to its file.
#[track_caller]
fn run_to_end(spec: ContainerSpec) -> Vec<Event> {
    let mut container = spec.start();
    container.runtime.wait().success();
    container.finish()
}

fn read_cache(runtime_folder: &Path) -> [String; 4] {
    let cache = runtime_folder.join("tls");
    let names = ["agent.crt", "agent.key", "ca.crt", ".tag"];
    names.map(|name| fs::read_to_string(cache.join(name)).unwrap())
}
