//! `--tls-cache`, across restarts of the container.

use crate::fixture::*;
use harness::*;
use std::fs;
use tempfile::TempDir;

const RUNTIME_DIR: &str = "/run/sentinit";

#[test]
fn a_restart_reuses_the_cache_even_once_the_token_has_expired() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let volume = memory_volume();
    let token = hub.token("4s");

    // The first start fills the cache, and tags it by the token's usual spelling.
    assert_eq!(run_cached(&hub, &volume, &token.to_lowercase(), "web"), "");
    let cache = volume.path().join("tls");
    assert_eq!(entry_count(&volume), 1);
    assert_eq!(entry_count(&cache), 4);
    assert_eq!(mode(&cache), 0o700);
    for name in ["agent.crt", "agent.key", "ca.crt", ".tag"] {
        assert_eq!(mode(cache.join(name)), 0o600, "{name}");
    }
    let tag = fs::read_to_string(cache.join(".tag")).unwrap();
    assert_eq!(tag, sha256(&format!("{token}:{}", sha256("web"))));

    // Later starts have the token, the expired token, and only the tag.
    assert_eq!(run_cached(&hub, &volume, &token, "web"), "");
    wait_for_expiry(&hub, &token);
    assert_eq!(run_cached(&hub, &volume, &token, "web"), "");
    short_lived(&hub, "", "web")
        .env("SENTINIT_TLS_CACHE_TAG", &tag)
        .env("SENTINIT_TLS_CACHE", "1")
        .bind(volume.path(), RUNTIME_DIR)
        .run()
        .success();

    assert_eq!(hub.metric("enrolments_total"), 1);
    assert_eq!(hub.list(&["events", "--kind", "exec"]).len(), 4);
}

#[test]
fn another_token_or_workload_id_enrols_afresh_and_so_does_every_start_without_the_flag() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&[]);
    let volume = memory_volume();
    run_cached(&hub, &volume, &hub.token("1h"), "web");

    let other_token = hub.token("2h");
    for workload in ["web", "db"] {
        let stderr = run_cached(&hub, &volume, &other_token, workload);
        assert_contains(&stderr, "another token or workload id");
    }
    let without_flag = short_lived(&hub, &other_token, "db");
    without_flag
        .bind(volume.path(), RUNTIME_DIR)
        .run()
        .success();

    assert_eq!(hub.metric("enrolments_total"), 4);
}

#[test]
fn an_unusable_certificate_is_discarded_with_the_reason() {
    needs_probes!(Program("curl"), Program("openssl"), Program("faketime"));
    let hub = Hub::start(&[]);
    let volume = memory_volume();
    let token = hub.token("1h");
    run_cached(&hub, &volume, &token, "web");

    let reissue = "openssl x509 -in agent.crt -key agent.key -days 1 -out agent.crt";
    let backdate = format!("faketime -f -2d {reissue}");
    let postdate = format!("faketime -f +2d {reissue}");
    let new_key = "openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out agent.key";
    let cases = [
        (backdate.as_str(), "its certificate expired at"),
        (postdate.as_str(), "its certificate is not valid until"),
        (new_key, "does not match its key"),
        ("truncate -s 100 agent.crt", "its certificate is damaged"),
        ("rm ca.crt", "cannot read ca.crt"),
    ];

    for (enrolments, (damage, reason)) in (2..).zip(cases) {
        run(command(["sh", "-c", damage]).current_dir(volume.path().join("tls"))).success();

        let stderr = run_cached(&hub, &volume, &token, "web");

        assert_contains(&stderr, reason);
        assert_eq!(stderr.lines().count(), 1, "{stderr}");
        assert_eq!(hub.metric("enrolments_total"), enrolments);
        assert_eq!(hub.metric(r#"refusals_total{status="401"}"#), 0);
    }
}

#[test]
fn it_refuses_a_disk_and_it_refuses_to_run_without_a_token_or_tag() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let spec = |token: &str| {
        let spec = ContainerSpec::new(["sentinit-agent", "start", "--tls-cache"]);
        spec.enrolled(&hub.url(), token, "web")
    };

    let disk = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let on_disk = spec(&hub.token("1h")).bind(disk.path(), RUNTIME_DIR).run();
    on_disk.assert_error(2, "is not on tmpfs or ramfs");
    assert_eq!(entry_count(&disk), 0);

    let with_no_token = spec("").tmpfs("/run", "1m").run();
    with_no_token.assert_error(2, "needs --enroll-token or --tls-cache-tag");
}

/// Runs a container to its end with its cache in `volume`, and returns its standard error.
fn run_cached(hub: &Hub, volume: &TempDir, token: &str, workload: &str) -> String {
    let finished = short_lived(hub, token, workload)
        .env("SENTINIT_TLS_CACHE", "true")
        .bind(volume.path(), RUNTIME_DIR)
        .run();
    finished.assert_status(0);
    finished.stderr
}
