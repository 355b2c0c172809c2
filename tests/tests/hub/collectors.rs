//! OTLP to any collector: a real one, and a scripted one for the retry rules.

use crate::*;
use std::time::Instant;
use tiny_http::{Header, Request, Response, Server};

fn exporting_to(url: &str) -> ContainerSpec {
    ContainerSpec::idle()
        .share_network()
        .env("SENTINIT_OTLP_ENDPOINT", url)
        .env("OTEL_EXPORTER_OTLP_COMPRESSION", "none")
}

fn scripted() -> (Server, String) {
    let server = Server::http("127.0.0.1:0").unwrap();
    let url = format!("http://{}", server.server_addr());
    (server, url)
}

fn next(server: &Server) -> (Request, String) {
    let (mut request, mut body) = (
        server.recv_timeout(patience()).unwrap().expect("a request"),
        Vec::new(),
    );
    request.as_reader().read_to_end(&mut body).unwrap();
    (request, String::from_utf8_lossy(&body).into())
}

fn header<'a>(request: &'a Request, name: &'static str) -> Option<&'a str> {
    request
        .headers()
        .iter()
        .find(|header| header.field.equiv(name))
        .map(|header| header.value.as_str())
}

#[test]
fn a_real_collector_reads_the_standard_names() {
    needs_probes!(PythonTools);
    let find =
        "import pathlib, rotel; print(pathlib.Path(rotel.__file__).with_name('rotel-agent'))";
    let rotel = run(&mut command([&python_tool("python"), "-c", find])).success();
    let [http, grpc] = [free_port(), free_port()].map(|port| format!("127.0.0.1:{port}"));
    let mut collector = command([
        rotel.trim(),
        "start",
        "--exporter=blackhole",
        "--debug-log=logs",
        "--debug-log-verbosity=detailed",
    ]);
    let collector = Running::start(
        collector
            .args(["--otlp-http-endpoint", &http, "--otlp-grpc-endpoint", &grpc])
            .env("NO_COLOR", "1"),
    );

    let spec = ContainerSpec::idle()
        .share_network()
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", &format!("http://{http}"));
    let spec = spec
        .env("SENTINIT_POD_NAME", "web-0")
        .env("SENTINIT_POD_NAMESPACE", "shop")
        .env("OTEL_RESOURCE_ATTRIBUTES", "team=pay%20ments");
    let container = spec.in_cgroup(&"c0ffee00".repeat(8)).start_audited();
    assert_eq!(
        container.exec_as("req-1", "nothing hello; exit 3").status,
        3
    );
    collector.wait_for_output("session_end");
    let seen = collector.stdout() + &collector.stderr();
    for expected in [
        ["process.executable.path", "/actors/nothing"],
        ["process.command_args", "hello"],
        ["process.exit.code", "3"],
        ["sentinit.session.request_id", "req-1"],
        ["container.id", "c0ffee00"],
        ["k8s.pod.name", "web-0"],
        ["k8s.namespace.name", "shop"],
        ["service.name", "sentinit-agent"],
        ["team", "pay ments"],
    ] {
        assert!(
            seen.lines()
                .any(|line| expected.iter().all(|part| line.contains(part))),
            "{expected:?} in {seen}"
        );
    }
}

#[test]
fn retryable_answers_get_the_same_batch_again_after_the_time_asked_for() {
    needs_probes!();
    let (server, url) = scripted();
    let _container = exporting_to(&url)
        .env("OTEL_EXPORTER_OTLP_HEADERS", "api-key=a%20b, x=y")
        .start();
    let mut earliest = Instant::now();
    let mut first_body = None;
    for status in [429, 502, 503, 504, 200] {
        let (request, body) = next(&server);
        assert!(
            Instant::now() >= earliest && body.contains(r#""seq":1,"#),
            "before {status}"
        );
        assert_eq!(
            (request.url(), header(&request, "api-key")),
            ("/v1/logs", Some("a b"))
        );
        assert_eq!(
            (
                header(&request, "content-type"),
                header(&request, "content-encoding")
            ),
            (Some("application/x-protobuf"), None)
        );
        assert_eq!(*first_body.get_or_insert(body.clone()), body);
        let wait = if status == 429 { 2 } else { 0 };
        earliest = Instant::now() + std::time::Duration::from_secs(wait);
        request
            .respond(
                Response::empty(status)
                    .with_header(Header::from_bytes("Retry-After", wait.to_string()).unwrap()),
            )
            .unwrap();
    }
}

#[test]
fn other_answers_are_final_and_what_they_drop_is_counted() {
    needs_probes!();
    // The second is a partial success that rejects one record.
    for (status, answer, dropped) in [
        (400, &[][..], None),
        (500, &[], None),
        (200, &[0x0a, 2, 0x08, 1], Some(1)),
    ] {
        let (server, url) = scripted();
        let container = exporting_to(&url).start();
        let (request, first) = next(&server);
        request
            .respond(Response::from_data(answer).with_status_code(status))
            .unwrap();
        container
            .runtime
            .wait_for_output("the collector rejects events");
        container.kill_agent();
        let (_, second) = next(&server);
        let count = dropped.unwrap_or(first.matches(r#""seq":"#).count());
        assert!(!second.contains(r#""seq":1,"#), "{second}");
        assert!(
            second.contains(&format!(r#""count":{count},"reason":"undeliverable""#)),
            "{status}: {second}"
        );
    }
}

#[test]
fn the_workloads_own_settings_neither_stop_auditing_nor_leak_its_key() {
    needs_probes!();
    for (name, value) in [
        ("ENDPOINT", "otel:4317"),
        ("PROTOCOL", "grpc"),
        ("HEADERS", "hunter2"),
    ] {
        let spec = ContainerSpec::audited(&["true"])
            .env("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:1");
        let mut container = spec
            .env(&format!("OTEL_EXPORTER_OTLP_{name}"), value)
            .start();
        let finished = container.runtime.wait();
        assert_eq!(finished.status, 0);
        let said = finished.stderr;
        assert!(
            said.contains("not sending events to a collector") && !said.contains("hunter2"),
            "{said}"
        );
        assert!(container.finish()[1].is("exec"));
    }
    let (server, url) = scripted();
    let spec = exporting_to(&url)
        .env("OTEL_EXPORTER_OTLP_ENDPOINT", "http://127.0.0.1:1")
        .env("OTEL_EXPORTER_OTLP_TIMEOUT", "10s");
    let _container = spec
        .env("OTEL_EXPORTER_OTLP_HEADERS", "api-key=theirs")
        .start();
    assert_eq!(header(&next(&server).0, "api-key"), None);
}

#[test]
fn a_collector_can_have_a_private_ca_and_ask_for_a_client_certificate() {
    needs_probes!();
    let (hub, volume) = (Hub::start(&[]), tempfile::tempdir_in("/dev/shm").unwrap());
    let issuer = ContainerSpec::audited(&["true"])
        .enrolled(&hub.url(), &hub.token("1h"), "web")
        .env("SENTINIT_TLS_CACHE", "on");
    issuer
        .bind(volume.path(), "/run/sentinit")
        .start()
        .runtime
        .wait()
        .success();

    // The hub is such a collector, if it is named as one.
    let spec = || {
        ContainerSpec::idle().share_network().env(
            "OTEL_EXPORTER_OTLP_LOGS_ENDPOINT",
            &(hub.url() + "/v1/logs"),
        )
    };
    spec().start().runtime.wait_for_output("UnknownIssuer");
    let files = [
        ("CERTIFICATE", "ca.crt"),
        ("CLIENT_CERTIFICATE", "agent.crt"),
        ("CLIENT_KEY", "agent.key"),
    ];
    let spec = files.iter().fold(spec(), |spec, (name, file)| {
        spec.env(
            &format!("OTEL_EXPORTER_OTLP_{name}"),
            &format!("/keys/tls/{file}"),
        )
    });
    check_delivery(
        &hub,
        &spec.bind(volume.path(), "/keys").start_audited(),
        "trusted",
    );
}
