//! Renewal, expiry and clocks.

use crate::*;
use std::fs;
use std::time::Instant;

fn problems(container: &Container) -> String {
    container.status()["problems"].to_string()
}

#[test]
fn a_very_short_certificate_is_renewed_no_faster_than_the_minimum_interval() {
    needs_probes!(Program("curl"));
    let (hub, start) = (Hub::start(&["--cert-ttl", "7s"]), Instant::now());
    let container = member(&hub, "web").start_audited();
    wait_until("two renewals", || {
        hub.metric("renewals_total") + hub.metric("enrolments_total") >= 3
    });
    assert!(
        start.elapsed().as_secs() >= 9,
        "two intervals of five seconds, to the whole second"
    );
    check_delivery(&hub, &container, "renewed");
}

#[test]
fn after_a_lost_reply_the_old_certificate_works_and_health_recovers() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&["--cert-ttl", "24s"]);
    let relay = Relay::to(hub.port);
    let container = member(&hub, "web")
        .env("SENTINIT_API_URL", &relay.url())
        .start_audited();
    hub.wait_for_exec("sleep 600");
    relay.lose_replies(true);
    wait_until("the renewal", || hub.metric("renewals_total") == 1);
    relay.lose_replies(false);
    relay.cut();
    container.runtime.wait_for_output("and cannot be renewed");
    container
        .runtime
        .wait_for_output("over now: the certificate expires");
    check_delivery(&hub, &container, "renewed");
    assert_eq!(
        (
            problems(&container).as_str(),
            hub.metric("enrolments_total")
        ),
        ("[]", 1)
    );
}

#[test]
fn a_certificate_that_expires_in_an_outage_is_replaced_once_there_is_a_live_token() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&["--cert-ttl", "3s"]);
    let (relay, first) = (Relay::to(hub.port), hub.token("3s"));
    let spec = member(&hub, "web")
        .env("SENTINIT_API_URL", &relay.url())
        .env("SENTINIT_ENROLL_TOKEN", "");
    let token_file = spec.root().join("etc/token");
    fs::write(&token_file, &first).unwrap();
    let container = spec
        .env("SENTINIT_ENROLL_TOKEN_FILE", "/etc/token")
        .start_audited();
    hub.wait_for_exec("sleep 600");
    relay.go_down(true);
    container.exec(&["nothing", "offline"]).success();
    container
        .runtime
        .wait_for_output("the certificate expired at");
    assert!(problems(&container).contains("the certificate expired at"));
    relay.go_down(false);
    container.runtime.wait_for_output("the token expired at");
    fs::write(&token_file, hub.token("1h")).unwrap();
    hub.wait_for_exec("nothing offline");
    assert_eq!(hub.list(&["agents"]).len(), 1);
}

/// The static binaries read the clock from the kernel. Under QEMU they read it from libfaketime.
fn with_clock(file: &std::path::Path) -> Vec<String> {
    let library = run(&mut command(["faketime", "now", "printenv", "LD_PRELOAD"])).success();
    let settings = [
        "FAKETIME_NO_CACHE=1",
        "FAKETIME_DONT_FAKE_MONOTONIC=1",
        "FAKETIME_FORCE_MONOTONIC_FIX=0",
        "TZ=UTC",
    ];
    let library = format!(
        "LD_PRELOAD={}",
        library.trim().replace("libfaketime.", "libfaketimeMT.")
    );
    let own = [
        library,
        format!("FAKETIME_TIMESTAMP_FILE={}", file.display()),
        "qemu-x86_64".into(),
    ];
    ["env"]
        .into_iter()
        .chain(settings)
        .map(String::from)
        .chain(own)
        .collect()
}

/// An agent with no probes, whose clock is the one in `file`.
fn agent_with_clock(hub: &Hub, file: &std::path::Path) -> Running {
    let mut agent = sandbox([&dist("sentinit"), "--"]);
    agent.args(with_clock(file)).args([
        &dist("sentinit-agent"),
        "start",
        "--workload-id=edge",
        "--tenant-id",
        TENANT,
    ]);
    Running::start(agent.args(["--api-url", &hub.url(), "--enroll-token", &hub.token("1h")]))
}

fn set_clock(file: &std::path::Path, setting: &str) {
    fs::write(file.with_extension("new"), setting).unwrap();
    fs::rename(file.with_extension("new"), file).unwrap();
}

#[test]
fn a_wrong_clock_is_named_with_both_times_and_stops_nothing() {
    needs!(Sandbox, Program("faketime"), Program("qemu-x86_64"));
    for (setting, words) in [
        ("+1h", "s ahead of the hub's"),
        ("@1970-01-02 00:00:00", "(1970-01-02T00:"),
    ] {
        let (hub, folder) = (Hub::start(&["--cert-ttl", "9s"]), scratch());
        let clock = folder.path().join("clock");
        set_clock(&clock, setting);
        let agent = agent_with_clock(&hub, &clock);
        agent.wait_for_output(words);
        assert!(agent.stderr().contains("clock skew") && agent.stderr().contains("Z there"));
        wait_until("its events", || !hub.list(&["events"]).is_empty());
        set_clock(&clock, "+0");
        agent.wait_for_output("over now: clock skew");
    }
}

#[test]
fn a_machine_that_slept_through_the_renewal_time_renews_soon_after_waking() {
    needs!(
        Sandbox,
        Program("faketime"),
        Program("qemu-x86_64"),
        Program("curl")
    );
    let (mut hub, folder) = (Hub::start(&["--cert-ttl", "30d"]), scratch());
    let clock = folder.path().join("clock");
    set_clock(&clock, "+0");
    hub.restart_under(
        &with_clock(&clock)
            .iter()
            .map(String::as_str)
            .collect::<Vec<_>>(),
    );
    let _agent = agent_with_clock(&hub, &clock);
    wait_until("its events", || !hub.list(&["events"]).is_empty());
    // As after a suspend: the wall clock has moved, and no timer has.
    set_clock(&clock, "+25d");
    wait_within("the renewal", patience() * 3, || {
        (hub.metric("renewals_total") == 1).then_some(())
    });
}
