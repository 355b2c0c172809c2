//! `--tls-cache`, across restarts of the container.

use crate::*;
use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;

/// Runs a container to its end with `volume` as its runtime folder, and returns what it said.
fn run_with(hub: &Hub, volume: &Path, token: &str, workload: &str) -> String {
    let spec = ContainerSpec::audited(&["true"])
        .enrolled(&hub.url(), token, workload)
        .env("SENTINIT_TLS_CACHE", "true");
    let finished = spec.bind(volume, "/run/sentinit").start().runtime.wait();
    assert_eq!(finished.status, 0);
    finished.stderr
}

fn memory_volume() -> tempfile::TempDir {
    tempfile::tempdir_in("/dev/shm").unwrap()
}

#[test]
fn a_restart_reuses_the_cache_even_once_the_token_has_expired() {
    needs_probes!(Program("curl"));
    let (hub, volume) = (Hub::start(&[]), memory_volume());
    let token = hub.token("4s");
    assert_eq!(
        run_with(&hub, volume.path(), &token.to_lowercase(), "web"),
        ""
    );
    let tls = volume.path().join("tls");
    let mode = |name: &str| fs::metadata(tls.join(name)).unwrap().permissions().mode() & 0o777;
    assert_eq!(
        ["", "agent.crt", "agent.key", "ca.crt", ".tag"].map(mode),
        [0o700, 0o600, 0o600, 0o600, 0o600]
    );
    assert_eq!(
        (
            fs::read_dir(&tls).unwrap().count(),
            fs::read_dir(&volume).unwrap().count()
        ),
        (4, 1)
    );
    let tag = fs::read_to_string(tls.join(".tag")).unwrap();
    assert_eq!(tag, sha256(&format!("{token}:{}", sha256("web"))));

    assert_eq!(run_with(&hub, volume.path(), &token, "web"), "");
    outlive(&hub, &token);
    assert_eq!(run_with(&hub, volume.path(), &token, "web"), "");
    let tagged = ContainerSpec::audited(&["true"])
        .enrolled(&hub.url(), "", "web")
        .env("SENTINIT_TLS_CACHE_TAG", &tag);
    tagged
        .env("SENTINIT_TLS_CACHE", "1")
        .bind(volume.path(), "/run/sentinit")
        .start()
        .runtime
        .wait()
        .success();
    assert_eq!(
        (
            hub.metric("enrolments_total"),
            hub.list(&["events", "--kind", "exec"]).len()
        ),
        (1, 4)
    );
}

#[test]
fn another_token_or_workload_id_enrols_afresh_and_so_does_every_start_without_the_flag() {
    needs_probes!(Program("curl"));
    let (hub, volume) = (Hub::start(&[]), memory_volume());
    let (first, second) = (hub.token("1h"), hub.token("2h"));
    run_with(&hub, volume.path(), &first, "web");
    for (token, workload) in [(&second, "web"), (&second, "db")] {
        assert!(
            run_with(&hub, volume.path(), token, workload).contains("another token or workload id")
        );
    }
    let plain = ContainerSpec::audited(&["true"]).enrolled(&hub.url(), &second, "db");
    plain
        .bind(volume.path(), "/run/sentinit")
        .start()
        .runtime
        .wait()
        .success();
    assert_eq!(hub.metric("enrolments_total"), 4);
}

#[test]
fn an_unusable_certificate_is_discarded_with_the_reason() {
    needs_probes!(Program("curl"), Program("openssl"), Program("faketime"));
    let (hub, volume) = (Hub::start(&[]), memory_volume());
    let token = hub.token("1h");
    run_with(&hub, volume.path(), &token, "web");
    let reissue = "openssl x509 -in agent.crt -key agent.key -days 1 -out agent.crt";
    let cases = [
        (
            format!("faketime -f -2d {reissue}"),
            "its certificate expired at",
        ),
        (
            format!("faketime -f +2d {reissue}"),
            "its certificate is not valid until",
        ),
        (
            "openssl genpkey -algorithm EC -pkeyopt ec_paramgen_curve:P-256 -out agent.key".into(),
            "does not match its key",
        ),
        (
            "truncate -s 100 agent.crt".into(),
            "its certificate is damaged",
        ),
        ("rm ca.crt".into(), "cannot read ca.crt"),
    ];
    for (round, (damage, reason)) in (2..).zip(cases) {
        run(command(["sh", "-c", &damage]).current_dir(volume.path().join("tls"))).success();
        let said = run_with(&hub, volume.path(), &token, "web");
        assert!(said.contains(reason) && said.lines().count() == 1, "{said}");
        assert_eq!(
            (
                hub.metric("enrolments_total"),
                hub.metric(r#"refusals_total{status="401"}"#)
            ),
            (round, 0)
        );
    }
}

#[test]
fn it_refuses_a_disk_and_it_refuses_to_run_without_a_token_or_tag() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let spec = |token: &str| {
        ContainerSpec::new(["sentinit-agent", "start", "--tls-cache"]).enrolled(
            &hub.url(),
            token,
            "web",
        )
    };
    let disk = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let on_disk = spec(&hub.token("1h")).bind(disk.path(), "/run/sentinit");
    for (spec, cause) in [
        (on_disk, "is not on tmpfs or ramfs"),
        (
            spec("").tmpfs("/run", "1m"),
            "needs --enroll-token or --tls-cache-tag",
        ),
    ] {
        let refused = spec.start().runtime.wait();
        assert!(
            refused.status == 2 && refused.stderr.contains(cause),
            "{refused:?}"
        );
    }
    assert_eq!(fs::read_dir(&disk).unwrap().count(), 0);
}
