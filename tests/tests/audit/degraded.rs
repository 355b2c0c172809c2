//! When auditing cannot start, and what the user is told.

use harness::*;
use serde_json::{Value, json};
use std::fs;

/// A container that lacks one thing that the probes need.
struct Lack {
    spec: ContainerSpec,
    /// The doctor's check that finds it.
    check: &'static str,
    /// Words from the fix for Docker.
    fix: &'static str,
}

/// One container that runs `words` for each thing that can be lacking.
fn lacks(words: &[&str]) -> [Lack; 3] {
    let mut filtered = ContainerSpec::new(words).allow_probes();
    filtered.config["linux"]["seccomp"] = json!({
        "defaultAction": "SCMP_ACT_ALLOW",
        "syscalls": [{"names": ["bpf"], "action": "SCMP_ACT_ERRNO"}],
    });

    [
        Lack {
            spec: ContainerSpec::new(words),
            check: "capabilities",
            fix: "--cap-add BPF --cap-add PERFMON",
        },
        Lack {
            spec: ContainerSpec::new(words)
                .allow_probes()
                .without_mount("/sys"),
            check: "btf",
            fix: "-v /sys/kernel/btf:/sys/kernel/btf:ro",
        },
        Lack {
            spec: filtered,
            check: "seccomp",
            fix: "--security-opt seccomp=",
        },
    ]
}

#[test]
fn on_runs_the_workload_and_says_once_what_is_missing() {
    needs_probes!();
    let script = "echo ran; exec sleep 600";
    let words = [
        "sentinit",
        "--agent",
        "--events=/out/events",
        "sh",
        "-c",
        script,
    ];

    for lack in lacks(&words) {
        let mut container = lack.spec.start();
        container.runtime.wait_for_output("ran");

        // A second agent finds the same lack, and must not say so again.
        container.kill_agent();
        container.events().wait_for_restart();

        let stderr = container.stop().stderr;
        let warnings: Vec<&str> = stderr
            .lines()
            .filter(|line| line.contains("not auditing"))
            .collect();
        assert_eq!(warnings.len(), 1, "{stderr}");
        assert_contains(warnings[0], lack.fix);

        let degraded = &container.finish()[1];
        assert_eq!(degraded["state"], "degraded");
        assert_contains(degraded.text("reason"), lack.fix);
    }
}

#[test]
fn required_refuses_to_start() {
    needs_probes!();
    let words = [
        "sentinit",
        "--agent=required",
        "--events=off",
        "echo",
        "ran",
    ];

    for lack in lacks(&words) {
        let finished = lack.spec.run();

        finished.assert_error(125, lack.fix);
        assert_eq!(finished.stderr.lines().count(), 1, "{finished:?}");
        assert_eq!(finished.stdout, "");
    }
}

#[test]
fn a_missing_agent_or_an_unwritable_file_is_one_line_too() {
    needs_probes!();
    let absent = ContainerSpec::audited(&["echo", "ran"]);
    fs::remove_file(absent.root().join("sbin/sentinit-agent")).unwrap();
    let unwritable = ContainerSpec::audited(&["echo", "ran"])
        .env("SENTINIT_EVENTS", "/etc/events")
        .read_only();

    for (spec, fix) in [
        (absent, "copy it beside the init"),
        (unwritable, "mount a writable volume"),
    ] {
        let finished = spec.run();

        assert_contains(&finished.stderr, fix);
        assert_eq!(finished.stderr.lines().count(), 1, "{finished:?}");
        assert_eq!(finished.success(), "ran\n");
    }
}

#[test]
fn the_advice_fits_the_manager() {
    needs_probes!();
    let for_nspawn = "--capability=CAP_BPF";
    let for_kubernetes = "securityContext";

    for (name, value, advice, other_advice) in [
        ("container", "systemd-nspawn", for_nspawn, for_kubernetes),
        ("KUBERNETES_SERVICE_HOST", "x", for_kubernetes, for_nspawn),
    ] {
        let finished = ContainerSpec::new(["sentinit", "--agent", "--events=off", "true"])
            .env(name, value)
            .run();

        finished.assert_error(0, advice);
        assert_lacks(&finished.stderr, other_advice);
    }
}

#[test]
fn the_doctor_finds_each_lack_and_has_a_fix_for_each_manager() {
    needs_probes!();
    for lack in lacks(&["sentinit-agent", "doctor", "--json"]) {
        let finished = lack.spec.run();
        finished.assert_status(1);

        let report: Value = serde_json::from_str(&finished.stdout).unwrap();
        let checks = report["checks"].as_array().unwrap();
        let failed: Vec<&Value> = checks.iter().filter(|check| check["ok"] == false).collect();
        assert_eq!(failed.len(), 1, "{report}");
        assert_eq!(failed[0]["name"], lack.check);

        let fixes = &failed[0]["fix"];
        assert_contains(fixes["docker"].as_str().unwrap(), lack.fix);
        for manager in ["podman", "nspawn", "kubernetes"] {
            assert!(fixes[manager].is_string(), "{manager}: {fixes}");
        }
    }

    let healthy = ContainerSpec::new(["sentinit-agent", "doctor"]).allow_probes();
    assert_contains(&healthy.run().success(), "the self-test passed");
}

#[test]
fn the_doctor_knows_that_a_user_namespace_gives_no_real_capabilities() {
    needs!(Probes);
    let mut in_user_namespace = sandbox(["unshare", "--map-root-user"]);

    let finished = run(in_user_namespace.args([&dist("sentinit-agent"), "doctor"]));

    finished.assert_status(1);
    assert_contains(&finished.stdout, "MISSING user_namespace");
}
