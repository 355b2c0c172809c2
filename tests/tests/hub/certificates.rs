//! Renewal, expiry and clocks.

use crate::fixture::*;
use harness::*;
use serde_json::json;
use std::fs;
use std::time::Instant;
use tempfile::TempDir;

#[test]
fn a_very_short_certificate_is_renewed_no_faster_than_the_minimum_interval() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&["--cert-ttl", "7s"]);
    let start = Instant::now();

    let container = member(&hub, "web").start_audited();
    wait_until("two renewals", || {
        hub.metric("renewals_total") + hub.metric("enrolments_total") >= 3
    });

    let seconds = start.elapsed().as_secs();
    assert!(
        seconds >= 9,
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

    // The hub renews the certificate, and the agent never hears of it.
    relay.lose_replies(true);
    wait_until("the renewal", || hub.metric("renewals_total") == 1);
    relay.lose_replies(false);
    relay.cut();

    let log = &container.runtime;
    log.wait_for_output("and cannot be renewed");
    log.wait_for_output("over now: the certificate expires");
    check_delivery(&hub, &container, "renewed");
    assert_eq!(container.status()["problems"], json!([]));
    assert_eq!(hub.metric("enrolments_total"), 1);
}

#[test]
fn a_certificate_that_expires_in_an_outage_is_replaced_once_there_is_a_live_token() {
    needs_probes!(Program("curl"));
    let hub = Hub::start(&["--cert-ttl", "3s"]);
    let relay = Relay::to(hub.port);
    let container = ContainerSpec::idle()
        .enrolled(&relay.url(), "", "web")
        .env("SENTINIT_ENROLL_TOKEN_FILE", "/etc/token")
        .with_file("/etc/token", hub.token("3s"))
        .start_audited();
    hub.wait_for_exec("sleep 600");

    relay.go_down(true);
    container.exec(&["nothing", "offline"]).success();
    let expired = "the certificate expired at";
    container.runtime.wait_for_output(expired);
    assert_contains(&container.status()["problems"].to_string(), expired);

    relay.go_down(false);
    container.runtime.wait_for_output("the token expired at");

    fs::write(container.path("/etc/token"), hub.token("1h")).unwrap();
    hub.wait_for_exec("nothing offline");
    assert_eq!(hub.list(&["agents"]).len(), 1);
}

#[test]
fn a_wrong_clock_is_named_with_both_times_and_stops_nothing() {
    needs!(Sandbox, Program("faketime"), Program("qemu-x86_64"));
    for (setting, message) in [
        ("+1h", "s ahead of the hub's"),
        ("@1970-01-02 00:00:00", "(1970-01-02T00:"),
    ] {
        let hub = Hub::start(&["--cert-ttl", "9s"]);
        let clock = FakeClock::new(setting);

        let agent = clock.start_agent(&hub);
        agent.wait_for_output(message);
        assert_contains(&agent.stderr(), "clock skew");
        assert_contains(&agent.stderr(), "Z there");
        wait_for_events(&hub);

        clock.set("+0");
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
    let clock = FakeClock::new("+0");
    let mut hub = Hub::start(&["--cert-ttl", "30d"]);
    let launcher = clock.launcher();
    hub.restart_under(&launcher.each_ref().map(String::as_str));
    let _agent = clock.start_agent(&hub);
    wait_for_events(&hub);

    // As after a suspend: the wall clock has moved, and no timer has.
    clock.set("+25d");

    wait_within("the renewal", patience() * 3, || {
        (hub.metric("renewals_total") == 1).then_some(())
    });
}

/// A wall clock that a test can set, in libfaketime's notation.
struct FakeClock {
    folder: TempDir,
}

impl FakeClock {
    fn new(setting: &str) -> Self {
        let clock = Self { folder: scratch() };
        clock.set(setting);
        clock
    }

    fn set(&self, setting: &str) {
        // By a rename, so that no program reads half a setting.
        let draft = self.folder.path().join("draft");
        fs::write(&draft, setting).unwrap();
        fs::rename(draft, self.folder.path().join("clock")).unwrap();
    }

    /// The words that make a program see this clock.
    ///
    /// The static programs read the clock from the kernel. Under QEMU they get libfaketime's.
    fn launcher(&self) -> [String; 8] {
        let library = run(&mut command(["faketime", "now", "printenv", "LD_PRELOAD"])).success();
        let thread_safe_library = library.trim().replace("libfaketime.", "libfaketimeMT.");
        let file = self.folder.path().join("clock");

        [
            "env",
            "FAKETIME_NO_CACHE=1",
            "FAKETIME_DONT_FAKE_MONOTONIC=1",
            "FAKETIME_FORCE_MONOTONIC_FIX=0",
            "TZ=UTC",
            &format!("LD_PRELOAD={thread_safe_library}"),
            &format!("FAKETIME_TIMESTAMP_FILE={}", file.display()),
            "qemu-x86_64",
        ]
        .map(String::from)
    }

    /// Starts an agent that sees this clock. Under QEMU it has no probes.
    fn start_agent(&self, hub: &Hub) -> Running {
        let mut agent = sandbox([&dist("sentinit"), "--"]);
        agent.args(self.launcher());
        agent.args([&dist("sentinit-agent"), "start"]);
        agent.args(enrolment_options(hub, &hub.token("1h"), "edge"));
        Running::start(&mut agent)
    }
}
