//! `/metrics`, `/healthz`, `/readyz` and `sentinit-agent status`.

use crate::*;
use std::io::{Read, Write};
use std::net::TcpStream;

fn ask(address: &str, request: &[u8]) -> String {
    let (mut socket, mut reply) = (TcpStream::connect(address).unwrap(), Vec::new());
    socket.set_read_timeout(Some(patience())).unwrap();
    socket.write_all(request).unwrap();
    if let Err(error) = socket.read_to_end(&mut reply) {
        // A refusal may be followed by a reset, for the bytes that were not read.
        assert_eq!(error.kind(), std::io::ErrorKind::ConnectionReset);
    }
    String::from_utf8(reply).unwrap()
}

fn get(address: &str, path: &str) -> (u16, String) {
    let reply = ask(
        address,
        format!("GET {path} HTTP/1.1\r\nHost: x\r\n\r\n").as_bytes(),
    );
    (
        reply[9..12].parse().unwrap(),
        reply.split_once("\r\n\r\n").unwrap().1.into(),
    )
}

fn serving(spec: ContainerSpec) -> (Container, String) {
    let address = format!("127.0.0.1:{}", free_port());
    (
        spec.share_network()
            .env("SENTINIT_METRICS_LISTEN", &address)
            .start_audited(),
        address,
    )
}

#[test]
fn every_counter_is_there_from_the_first_scrape_and_promtool_agrees() {
    needs_probes!(Program("promtool"));
    let (container, address) = serving(ContainerSpec::idle());
    let page = get(&address, "/metrics").1;
    run(&mut command([
        "sh",
        "-c",
        "printf %s \"$0\" | promtool check metrics",
        &page,
    ]))
    .success();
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
    container.kill_agent();
    container.exec(&["nothing"]).success();
    container.wait_for_exec("nothing");
    let page = get(&address, "/metrics").1;
    assert_eq!(
        [
            "probes_attached",
            "agent_restarts_total",
            r#"events_total{kind="session_start"}"#
        ]
        .map(|n| sample(&page, &format!("sentinit_{n}"))),
        [1; 3]
    );
}

#[test]
fn health_and_readiness_follow_the_probes_and_enrolment() {
    needs_probes!();
    let (well, address) = serving(ContainerSpec::idle());
    assert_eq!(
        [get(&address, "/healthz"), get(&address, "/readyz?verbose")],
        [(); 2].map(|()| (200, "ok\n".into()))
    );
    assert!(
        well.exec(&["sentinit-agent", "status"])
            .success()
            .starts_with("healthy\n  probes      attached")
    );

    let (degraded, address) = serving(ContainerSpec::idle().drop_capabilities());
    let (status, reason) = get(&address, "/healthz");
    assert!(
        status == 503 && reason.contains("CAP_BPF") && get(&address, "/readyz").0 == 503,
        "{reason}"
    );
    assert_eq!(
        degraded.status()["problems"][0],
        reason.trim_end(),
        "two agents on one network each answer for their own container"
    );

    let (hub, mute) = (
        Hub::start(&[]),
        std::net::TcpListener::bind("127.0.0.1:0").unwrap(),
    );
    let (_waiting, address) = serving(ContainerSpec::idle().enrolled(
        &format!("https://{}", mute.local_addr().unwrap()),
        &hub.token("1h"),
        "w",
    ));
    assert_eq!(get(&address, "/readyz"), (503, "not enrolled yet\n".into()));
    let (_enrolled, address) =
        serving(ContainerSpec::idle().enrolled(&hub.url(), &hub.token("1h"), "w"));
    wait_until("readiness", || get(&address, "/readyz").0 == 200);
    assert!(
        sample(
            &get(&address, "/metrics").1,
            "sentinit_certificate_expiry_timestamp_seconds"
        ) > 1_700_000_000
    );
}

#[test]
fn with_no_agent_the_status_is_unhealthy() {
    needs!(Sandbox);
    let shown = run(&mut sandbox([&dist("sentinit-agent"), "status"]));
    assert!(
        shown.status == 1 && shown.stdout.starts_with("unhealthy: no agent answers"),
        "{shown:?}"
    );
}

#[test]
fn large_slow_and_many_clients_cannot_keep_a_health_check_out() {
    needs_probes!();
    let (_container, address) = serving(ContainerSpec::idle());
    let status = |request: String| {
        ask(&address, request.as_bytes())
            .get(9..12)
            .unwrap_or("closed")
            .to_owned()
    };
    let large = format!("GET /healthz HTTP/1.1\r\nX: {}", "x".repeat(8192 - 26));
    let requests = [
        large,
        "POST /healthz HTTP/1.1\r\n\r\n".into(),
        "\0\0\r\n\r\n".into(),
        "GET / HTTP/1.0\r\n\r\n".into(),
        "GET /heal".into(),
    ];
    assert_eq!(requests.map(status), ["431", "405", "400", "404", "closed"]);
    let _idle: Vec<TcpStream> = (0..100)
        .map(|_| TcpStream::connect(&address).unwrap())
        .collect();
    assert_eq!(get(&address, "/healthz").0, 200);
}
