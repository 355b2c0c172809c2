//! When auditing cannot start, and what the user is told.

use harness::*;
use serde_json::{Value, json};

/// Each lack, the check that finds it, and words from the fix.
fn lacks(words: &[&str]) -> [(ContainerSpec, &'static str, &'static str); 3] {
    let able = || ContainerSpec::new(words).add_capabilities(&["BPF", "PERFMON"]);
    let mut filtered = able();
    filtered.config["linux"]["seccomp"] = json!({"defaultAction": "SCMP_ACT_ALLOW", "syscalls": [{"names": ["bpf"], "action": "SCMP_ACT_ERRNO"}]});
    [
        (
            ContainerSpec::new(words),
            "capabilities",
            "--cap-add BPF --cap-add PERFMON",
        ),
        (
            able().without_mount("/sys"),
            "btf",
            "-v /sys/kernel/btf:/sys/kernel/btf:ro",
        ),
        (filtered, "seccomp", "--security-opt seccomp="),
    ]
}

#[test]
fn on_runs_the_workload_and_says_once_what_is_missing() {
    needs_probes!();
    for (spec, _, fix) in lacks(&[
        "sentinit",
        "--agent",
        "--events=/out/events",
        "sh",
        "-c",
        "echo ran; exec sleep 600",
    ]) {
        let mut container = spec.start();
        container.runtime.wait_for_output("ran");
        container.kill_agent();
        container
            .events()
            .wait_for("the restart", |event| event["state"] == "restarted");
        let stderr = container.stop().stderr;
        let said: Vec<&str> = stderr
            .lines()
            .filter(|line| line.contains("not auditing"))
            .collect();
        assert!(said.len() == 1 && said[0].contains(fix), "{stderr}");
        let degraded = &container.finish()[1];
        assert!(
            degraded["state"] == "degraded" && degraded["reason"].as_str().unwrap().contains(fix)
        );
    }
}

#[test]
fn required_refuses_to_start() {
    needs_probes!();
    for (spec, _, fix) in lacks(&[
        "sentinit",
        "--agent=required",
        "--events=off",
        "echo",
        "ran",
    ]) {
        let finished = spec.start().runtime.wait();
        assert_eq!(
            (
                finished.status,
                finished.stdout.as_str(),
                finished.stderr.lines().count()
            ),
            (125, "", 1)
        );
        assert!(finished.stderr.contains(fix), "{finished:?}");
    }
}

#[test]
fn a_missing_agent_or_an_unwritable_file_is_one_line_too() {
    needs_probes!();
    let absent = ContainerSpec::audited(&["echo", "ran"]);
    std::fs::remove_file(absent.root().join("sbin/sentinit-agent")).unwrap();
    let unwritable = ContainerSpec::audited(&["echo", "ran"])
        .env("SENTINIT_EVENTS", "/etc/events")
        .read_only();
    for (spec, fix) in [
        (absent, "copy it beside the init"),
        (unwritable, "mount a writable volume"),
    ] {
        let finished = spec.start().runtime.wait();
        assert!(
            finished.stderr.contains(fix) && finished.stderr.lines().count() == 1,
            "{finished:?}"
        );
        assert_eq!(finished.success(), "ran\n");
    }
}

#[test]
fn the_advice_fits_the_manager() {
    needs_probes!();
    let cases = [
        ("container", "systemd-nspawn", "--capability=CAP_BPF"),
        ("KUBERNETES_SERVICE_HOST", "x", "securityContext"),
    ];
    for (name, value, fix) in cases {
        let finished = ContainerSpec::new(["sentinit", "--agent", "--events=off", "true"])
            .env(name, value)
            .start()
            .runtime
            .wait();
        assert_eq!(finished.status, 0, "{finished:?}");
        for (_, _, advice) in cases {
            assert_eq!(
                finished.stderr.contains(advice),
                advice == fix,
                "{finished:?}"
            );
        }
    }
}

#[test]
fn the_doctor_finds_each_lack_and_has_a_fix_for_each_manager() {
    needs_probes!();
    for (spec, name, fix) in lacks(&["sentinit-agent", "doctor", "--json"]) {
        let finished = spec.start().runtime.wait();
        let report: Value = serde_json::from_str(&finished.stdout).unwrap();
        let failed: Vec<&Value> = report["checks"]
            .as_array()
            .unwrap()
            .iter()
            .filter(|check| check["ok"] == false)
            .collect();
        assert_eq!(
            (finished.status, failed.len(), &failed[0]["name"]),
            (1, 1, &json!(name)),
            "{report}"
        );
        assert!(failed[0]["fix"]["docker"].as_str().unwrap().contains(fix));
        assert!(
            ["podman", "nspawn", "kubernetes"]
                .iter()
                .all(|manager| failed[0]["fix"][manager].is_string())
        );
    }
    let healthy =
        ContainerSpec::new(["sentinit-agent", "doctor"]).add_capabilities(&["BPF", "PERFMON"]);
    assert!(
        healthy
            .start()
            .runtime
            .wait()
            .success()
            .contains("the self-test passed")
    );
}

#[test]
fn the_doctor_knows_that_a_user_namespace_gives_no_real_capabilities() {
    needs!(Probes);
    let finished = run(&mut sandbox([
        "unshare",
        "--map-root-user",
        &dist("sentinit-agent"),
        "doctor",
    ]));
    assert!(
        finished.status == 1 && finished.stdout.contains("MISSING user_namespace"),
        "{finished:?}"
    );
}
