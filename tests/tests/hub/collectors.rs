//! OTLP to any collector: a real one, and a scripted one for the retry rules.

use crate::fixture::*;
use harness::*;
use std::time::{Duration, Instant};
use tiny_http::{Header, Request, Response, Server};

/// An address at which nothing listens.
const NOWHERE: &str = "http://127.0.0.1:1";

/// What a batch holds if it has the stream's first event.
const FIRST_EVENT: &str = r#""seq":1,"#;

#[test]
fn a_real_collector_reads_the_standard_names() {
    needs_probes!(PythonTools);
    let address = format!("127.0.0.1:{}", free_port());
    let collector = start_rotel(&address);
    let container = ContainerSpec::idle()
        .share_network()
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", &format!("http://{address}"))
        .env("OTEL_RESOURCE_ATTRIBUTES", "team=pay%20ments")
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop")
        .in_cgroup(&"c0ffee00".repeat(8))
        .start_audited();

    container
        .exec_as("req-1", "nothing hello; exit 3")
        .assert_status(3);

    collector.wait_for_output("session_end");
    let log = collector.stdout() + &collector.stderr();
    for (attribute, value) in [
        ("process.executable.path", "/actors/nothing"),
        ("process.command_args", "hello"),
        ("process.exit.code", "3"),
        ("sentinit.session.request_id", "req-1"),
        ("container.id", "c0ffee00"),
        ("k8s.pod.name", "web-0"),
        ("k8s.namespace.name", "shop"),
        ("service.name", "sentinit-agent"),
        ("team", "pay ments"),
    ] {
        let shows_it = |line: &str| line.contains(attribute) && line.contains(value);
        assert!(
            log.lines().any(shows_it),
            "no {attribute} of {value} in {log}"
        );
    }
}

#[test]
fn retryable_answers_get_the_same_batch_again_after_the_time_asked_for() {
    needs_probes!();
    let collector = ScriptedCollector::start();
    let _container = collector
        .exporter()
        .env("OTEL_EXPORTER_OTLP_HEADERS", "api-key=a%20b, x=y")
        .start();

    let mut earliest = Instant::now();
    let mut first_body = None;
    for (status, retry_after) in [(429, 2), (502, 0), (503, 0), (504, 0), (200, 0)] {
        let (request, body) = collector.next_request();
        assert!(Instant::now() >= earliest, "too early for {status}");
        assert_contains(&body, FIRST_EVENT);
        assert_eq!(*first_body.get_or_insert(body.clone()), body);

        assert_eq!(request.url(), "/v1/logs");
        assert_eq!(header(&request, "api-key"), Some("a b"));
        assert_eq!(
            header(&request, "content-type"),
            Some("application/x-protobuf")
        );
        assert_eq!(header(&request, "content-encoding"), None);

        earliest = Instant::now() + Duration::from_secs(retry_after);
        let retry_after = Header::from_bytes("Retry-After", retry_after.to_string()).unwrap();
        request
            .respond(Response::empty(status).with_header(retry_after))
            .unwrap();
    }
}

#[test]
fn other_answers_are_final_and_what_they_drop_is_counted() {
    /// In protobuf: a partial success that rejects one record.
    const REJECT_ONE: &[u8] = &[0x0a, 2, 0x08, 1];
    needs_probes!();

    for (status, answer) in [(400, &[][..]), (500, &[]), (200, REJECT_ONE)] {
        let collector = ScriptedCollector::start();
        let container = collector.exporter().start();

        let (request, refused) = collector.next_request();
        let response = Response::from_data(answer).with_status_code(status);
        request.respond(response).unwrap();
        container
            .runtime
            .wait_for_output("the collector rejects events");
        // The count must outlive the agent that made it.
        container.kill_agent();

        let (_, next) = collector.next_request();
        let in_batch = refused.matches(r#""seq":"#).count();
        let dropped = if answer == REJECT_ONE { 1 } else { in_batch };
        assert_lacks(&next, FIRST_EVENT);
        assert_contains(
            &next,
            &format!(r#""count":{dropped},"reason":"undeliverable""#),
        );
    }
}

#[test]
fn the_workloads_own_settings_neither_stop_auditing_nor_leak_its_key() {
    needs_probes!();
    for (name, unusable) in [
        ("OTEL_EXPORTER_OTLP_ENDPOINT", "otel:4317"),
        ("OTEL_EXPORTER_OTLP_PROTOCOL", "grpc"),
        ("OTEL_EXPORTER_OTLP_HEADERS", "hunter2"),
    ] {
        let mut container = ContainerSpec::audited(&["true"])
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", NOWHERE)
            .env(name, unusable)
            .start();

        let finished = container.runtime.wait();
        finished.assert_error(0, "not sending events to a collector");
        assert_lacks(&finished.stderr, "hunter2");
        assert_eq!(container.finish()[1]["kind"], "exec");
    }

    // The workload's key is for the workload's collector, and the agent has another.
    let collector = ScriptedCollector::start();
    let _container = collector
        .exporter()
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", NOWHERE)
        .env("OTEL_EXPORTER_OTLP_TIMEOUT", "10s")
        .env("OTEL_EXPORTER_OTLP_HEADERS", "api-key=theirs")
        .start();
    let (request, _) = collector.next_request();
    assert_eq!(header(&request, "api-key"), None);
}

#[test]
fn a_collector_can_have_a_private_ca_and_ask_for_a_client_certificate() {
    needs_probes!();
    // The hub is such a collector, if it is named as one. A TLS cache supplies the files.
    let hub = Hub::start(&[]);
    let keys = memory_volume();
    short_lived(&hub, &hub.token("1h"), "web")
        .env("SENTINIT_TLS_CACHE", "on")
        .bind(keys.path(), "/run/sentinit")
        .run()
        .success();
    let endpoint = hub.url() + "/v1/logs";
    let exporter = || {
        ContainerSpec::idle()
            .share_network()
            .env("OTEL_EXPORTER_OTLP_LOGS_ENDPOINT", &endpoint)
    };

    exporter().start().runtime.wait_for_output("UnknownIssuer");

    let trusted = exporter()
        .bind(keys.path(), "/keys")
        .env("OTEL_EXPORTER_OTLP_CERTIFICATE", "/keys/tls/ca.crt")
        .env(
            "OTEL_EXPORTER_OTLP_CLIENT_CERTIFICATE",
            "/keys/tls/agent.crt",
        )
        .env("OTEL_EXPORTER_OTLP_CLIENT_KEY", "/keys/tls/agent.key")
        .start_audited();
    check_delivery(&hub, &trusted, "trusted");
}

/// Starts a real collector, which prints every record that it gets over HTTP at `address`.
fn start_rotel(address: &str) -> Running {
    let find =
        "import pathlib, rotel; print(pathlib.Path(rotel.__file__).with_name('rotel-agent'))";
    let program = run(&mut command([&python_tool("python"), "-c", find])).success();
    let unused_grpc = format!("127.0.0.1:{}", free_port());

    let mut rotel = command([program.trim(), "start", "--exporter=blackhole"]);
    rotel.args(["--debug-log=logs", "--debug-log-verbosity=detailed"]);
    rotel.args(["--otlp-http-endpoint", address]);
    rotel.args(["--otlp-grpc-endpoint", &unused_grpc]);
    Running::start(rotel.env("NO_COLOR", "1"))
}

/// An HTTP server whose every answer the test gives.
struct ScriptedCollector {
    server: Server,
}

impl ScriptedCollector {
    fn start() -> Self {
        Self {
            server: Server::http("127.0.0.1:0").unwrap(),
        }
    }

    /// An idle container whose agent sends to it, without compression.
    fn exporter(&self) -> ContainerSpec {
        let url = format!("http://{}", self.server.server_addr());
        ContainerSpec::idle()
            .share_network()
            .env("SENTINIT_OTLP_ENDPOINT", &url)
            .env("OTEL_EXPORTER_OTLP_COMPRESSION", "none")
    }

    /// Waits for a request. Its body comes as text, in which the event lines can be found.
    fn next_request(&self) -> (Request, String) {
        let request = self.server.recv_timeout(patience()).unwrap();
        let mut request = request.expect("a request");

        let mut body = Vec::new();
        request.as_reader().read_to_end(&mut body).unwrap();
        (request, String::from_utf8_lossy(&body).into())
    }
}

fn header<'a>(request: &'a Request, name: &'static str) -> Option<&'a str> {
    let headers = request.headers();
    let found = headers.iter().find(|header| header.field.equiv(name))?;
    Some(found.value.as_str())
}
