//! `/metrics`, `/healthz`, `/readyz` and `sentinit-agent status`.

use harness::*;
use std::io::{Read, Write};
use std::net::{TcpListener, TcpStream};

#[test]
fn every_counter_is_there_from_the_first_scrape_and_promtool_agrees() {
    needs_probes!(Program("promtool"));
    let agent = Serving::start(ContainerSpec::idle());

    let page = agent.metrics();
    assert_promtool_accepts(&page);
    for name in [
        "frame_namespace_mismatch_total",
        "tracker_namespace_conflict_total",
        r#"recovery_refused_total{reason="cross_namespace_agent"}"#,
        r#"recovery_outcomes_total{outcome="refused_cross_namespace"}"#,
        r#"lost_total{reason="ring_full"}"#,
        "agent_restarts_total",
        "enrolments_total",
        "certificate_expiry_timestamp_seconds",
    ] {
        assert_eq!(sample(&page, &format!("sentinit_{name}")), 0, "{name}");
    }

    agent.container.kill_agent();
    agent.container.exec(&["nothing"]).success();
    agent.container.wait_for_exec("nothing");

    let page = agent.metrics();
    for name in [
        "probes_attached",
        "agent_restarts_total",
        r#"events_total{kind="session_start"}"#,
    ] {
        assert_eq!(sample(&page, &format!("sentinit_{name}")), 1, "{name}");
    }
}

#[test]
fn health_and_readiness_follow_the_probes() {
    needs_probes!();
    let well = Serving::start(ContainerSpec::idle());
    assert_eq!(well.get("/healthz"), (200, "ok\n".into()));
    assert_eq!(well.get("/readyz?verbose"), (200, "ok\n".into()));
    let shown = well.container.exec(&["sentinit-agent", "status"]).success();
    assert!(
        shown.starts_with("healthy\n  probes      attached"),
        "{shown}"
    );

    let degraded = Serving::start(ContainerSpec::idle().drop_capabilities());
    let (status, reason) = degraded.get("/healthz");
    assert_eq!(status, 503);
    assert_contains(&reason, "CAP_BPF");
    assert_eq!(degraded.status_of("/readyz"), 503);
    assert_eq!(
        degraded.container.status()["problems"][0],
        reason.trim_end(),
        "two agents on one network each answer for their own container"
    );
}

#[test]
fn readiness_follows_enrolment() {
    needs_probes!();
    let hub = Hub::start(&[]);
    let enrolling_at = |url: &str| ContainerSpec::idle().enrolled(url, &hub.token("1h"), "w");

    let silent = TcpListener::bind("127.0.0.1:0").unwrap();
    let silent_url = format!("https://{}", silent.local_addr().unwrap());
    let waiting = Serving::start(enrolling_at(&silent_url));
    assert_eq!(waiting.get("/readyz"), (503, "not enrolled yet\n".into()));

    let enrolled = Serving::start(enrolling_at(&hub.url()));
    wait_until("readiness", || enrolled.status_of("/readyz") == 200);
    let expiry = "sentinit_certificate_expiry_timestamp_seconds";
    assert!(sample(&enrolled.metrics(), expiry) > 1_700_000_000);
}

#[test]
fn with_no_agent_the_status_is_unhealthy() {
    needs!(Sandbox);
    let shown = run(&mut sandbox([&dist("sentinit-agent"), "status"]));

    shown.assert_status(1);
    let verdict = "unhealthy: no agent answers";
    assert!(shown.stdout.starts_with(verdict), "{shown:?}");
}

#[test]
fn large_slow_and_many_clients_cannot_keep_a_health_check_out() {
    needs_probes!();
    let agent = Serving::start(ContainerSpec::idle());

    let padding = "x".repeat(8192 - 26);
    let too_large = format!("GET /healthz HTTP/1.1\r\nX: {padding}");
    for (request, status) in [
        (too_large.as_str(), 431),
        ("POST /healthz HTTP/1.1\r\n\r\n", 405),
        ("\0\0\r\n\r\n", 400),
        ("GET / HTTP/1.0\r\n\r\n", 404),
    ] {
        assert_eq!(status_code(&agent.send(request)), status);
    }
    assert_eq!(
        agent.send("GET /heal"),
        "",
        "an unfinished request gets no reply"
    );

    let _idle: Vec<TcpStream> = (0..100).map(|_| agent.connect()).collect();
    assert_eq!(agent.status_of("/healthz"), 200);
}

/// An audited container whose agent has `--metrics-listen`.
struct Serving {
    container: Container,
    address: String,
}

impl Serving {
    fn start(spec: ContainerSpec) -> Self {
        let address = format!("127.0.0.1:{}", free_port());
        let container = spec
            .share_network()
            .env("SENTINIT_METRICS_LISTEN", &address)
            .start_audited();
        Self { container, address }
    }

    fn metrics(&self) -> String {
        let (_, page) = self.get("/metrics");
        page
    }

    fn status_of(&self, path: &str) -> u16 {
        let (status, _) = self.get(path);
        status
    }

    /// The status and the body.
    fn get(&self, path: &str) -> (u16, String) {
        let reply = self.send(&format!("GET {path} HTTP/1.1\r\nHost: x\r\n\r\n"));
        let (head, body) = reply.split_once("\r\n\r\n").unwrap();
        (status_code(head), body.into())
    }

    /// Sends a request, and returns all that comes until the agent closes the connection.
    fn send(&self, request: &str) -> String {
        let mut socket = self.connect();
        socket.set_read_timeout(Some(patience())).unwrap();
        socket.write_all(request.as_bytes()).unwrap();

        let mut reply = Vec::new();
        if let Err(error) = socket.read_to_end(&mut reply) {
            // A refusal may be followed by a reset, for the bytes that were not read.
            assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
        }
        String::from_utf8(reply).unwrap()
    }

    fn connect(&self) -> TcpStream {
        TcpStream::connect(&self.address).unwrap()
    }
}

fn status_code(reply: &str) -> u16 {
    let code = reply.split(' ').nth(1).expect("a status line");
    code.parse().unwrap()
}
