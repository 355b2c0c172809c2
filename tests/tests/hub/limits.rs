//! The hub's stated limits, and its quick refusals.

use crate::*;
use rustls::crypto::ring::default_provider;
use rustls::pki_types::{CertificateDer, pem::PemObject};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use std::fs;
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::path::Path;
use std::time::{Duration, Instant};

#[test]
fn oversized_heads_and_bodies_and_wrong_routes_are_refused() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    assert_eq!(
        hub.curl("/healthz", &["-H", &format!("X: {}", "x".repeat(20_000))])
            .0,
        431
    );
    for path in ["/agent/enroll", "/v1/admission"] {
        // The body never comes, so this is refused by its announced length alone.
        assert_eq!(
            hub.curl(path, &["-H", "Content-Length: 999999999", "-d", ""])
                .0,
            413,
            "{path}"
        );
    }
    assert_eq!(
        hub.curl(
            "/agent/enroll",
            &[
                "-H",
                "Transfer-Encoding: chunked",
                "-d",
                &"x".repeat(20_000)
            ]
        )
        .0,
        413
    );
    assert_eq!(
        ["/", "/v1/logs", "/healthz"].map(|path| hub.curl(path, &[]).0),
        [404, 405, 200]
    );
    assert_eq!(
        ["/v1/logs", "/agent/renew"].map(|path| hub.curl(path, &["-d", ""]).0),
        [401, 401]
    );
}

#[test]
fn a_connection_beyond_the_limit_is_closed_and_counted() {
    needs!(Program("curl"));
    let hub = Hub::start(&["--max-connections", "2"]);
    let mut held = [connect_and_ask(&hub), connect_and_ask(&hub)];

    assert!(connect(&hub).is_err(), "a third connection was let in");
    for connection in &mut held {
        ask_for_health(connection);
    }

    drop(held);
    wait_until("a free slot", || hub.curl("/healthz", &[]).0 == 200);
    assert!(hub.metric("connections_refused_total") >= 1);
}

#[test]
fn a_connection_is_closed_once_it_has_been_idle_for_the_idle_timeout() {
    let hub = Hub::start(&["--idle-timeout", "3s"]);

    // The request matters: a shorter, fixed limit closes a connection that never makes one.
    let start = Instant::now();
    let mut connection = connect_and_ask(&hub);
    // However patient the run is, this gives up before the default of 75 s would close it.
    let limit = patience().min(Duration::from_secs(60));
    connection.sock.set_read_timeout(Some(limit)).unwrap();
    let end = connection.sock.read_to_end(&mut Vec::new());

    assert!(end.is_ok(), "the hub left it open: {end:?}");
    assert!(start.elapsed() >= Duration::from_secs(3), "closed early");
}

#[test]
fn a_connection_that_never_begins_its_handshake_is_closed() {
    let hub = Hub::start(&[]);

    let mut connection = TcpStream::connect(("127.0.0.1", hub.port)).unwrap();
    connection.set_read_timeout(Some(patience())).unwrap();

    assert_eq!(connection.read(&mut [0]).unwrap(), 0);
}

type Connection = StreamOwned<ClientConnection, TcpStream>;

/// Connects, and completes the TLS handshake.
fn connect(hub: &Hub) -> io::Result<Connection> {
    let ca = CertificateDer::from_pem_file(hub.data().join("ca.crt")).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(ca).unwrap();
    let config = ClientConfig::builder_with_provider(default_provider().into())
        .with_safe_default_protocol_versions()
        .unwrap()
        .with_root_certificates(roots)
        .with_no_client_auth();
    let name = "localhost".try_into().unwrap();
    let mut client = ClientConnection::new(config.into(), name).unwrap();

    let mut socket = TcpStream::connect(("127.0.0.1", hub.port)).unwrap();
    socket.set_read_timeout(Some(patience())).unwrap();
    client.complete_io(&mut socket)?;
    Ok(StreamOwned::new(client, socket))
}

/// A connection that has had one request answered, and is kept alive.
fn connect_and_ask(hub: &Hub) -> Connection {
    let mut connection = connect(hub).unwrap();
    ask_for_health(&mut connection);
    connection
}

fn ask_for_health(connection: &mut Connection) {
    let request = b"GET /healthz HTTP/1.1\r\nHost: localhost\r\n\r\n";
    connection.write_all(request).unwrap();

    let mut reply = Vec::new();
    while !reply.ends_with(b"\r\n\r\nok\n") {
        let mut byte = [0];
        connection.read_exact(&mut byte).unwrap();
        reply.extend(byte);
    }
    assert!(reply.starts_with(b"HTTP/1.1 200"));
}

/// Enrols, and returns curl's options for speaking as that agent.
pub fn as_agent(hub: &Hub, folder: &Path, workload: &str) -> Vec<String> {
    let mut enrol = sandbox([
        &dist("sentinit-agent"),
        "enroll",
        "--api-url",
        &hub.url(),
        "--tenant-id",
        TENANT,
        "--workload-id",
        workload,
    ]);
    run(enrol
        .args(["--enroll-token", &hub.token("1h"), "--state-dir"])
        .arg(folder))
    .success();
    let identity: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join("identity.json")).unwrap()).unwrap();
    let pem = folder.join(format!("{workload}.pem"));
    fs::write(
        &pem,
        [&identity["certificate"], &identity["key"]]
            .map(|part| part.as_str().unwrap())
            .concat(),
    )
    .unwrap();
    [
        "--cert",
        pem.to_str().unwrap(),
        "-H",
        "Content-Type: application/x-protobuf",
    ]
    .map(String::from)
    .into()
}

/// Posts a body to `/v1/logs`.
pub fn post_logs(hub: &Hub, agent: &[String], body: &[u8], more: &[&str]) -> (u16, String) {
    let file = tempfile::NamedTempFile::new().unwrap();
    fs::write(&file, body).unwrap();
    let data = format!("@{}", file.path().display());
    hub.curl(
        "/v1/logs",
        &agent
            .iter()
            .map(String::as_str)
            .chain(["--data-binary", &data])
            .chain(more.iter().copied())
            .collect::<Vec<_>>(),
    )
}

/// An OTLP request with these bodies.
pub fn batch(lines: &[String]) -> Vec<u8> {
    let mut batch = sentinit_protocol::otlp::Batch::default();
    lines
        .iter()
        .for_each(|line| batch.add(&Default::default(), line));
    batch.finish(&[], false).unwrap()
}

#[test]
fn a_batch_that_is_too_large_damaged_or_of_another_type_is_refused() {
    needs!(Sandbox, Program("curl"));
    let (hub, folder) = (Hub::start(&[]), scratch());
    let agent = as_agent(&hub, folder.path(), "web");
    let bomb = command(["sh", "-c", "head -c 200000000 /dev/zero | gzip -1"])
        .output()
        .unwrap()
        .stdout;
    let gzip = ["-H", "Content-Encoding: gzip"];
    let cases: [(&[u8], &[&str], u16, &str); 6] = [
        (&bomb, &gzip, 413, "when decompressed"),
        (&[0; 3 << 20], &[], 413, "over the limit"),
        (
            &batch(&vec![String::new(); 10_001]),
            &[],
            413,
            "10000 records",
        ),
        (b"junk", &gzip, 400, "not gzip"),
        (b"\x0a\xff", &[], 400, "not an OTLP logs request"),
        (
            b"",
            &["-H", "Content-Encoding: zstd"],
            415,
            "plain or in gzip",
        ),
    ];
    for (body, options, status, words) in cases {
        let answer = post_logs(&hub, &agent, body, options);
        assert!(answer.0 == status && answer.1.contains(words), "{answer:?}");
    }
}

#[test]
fn a_certificate_from_another_hub_is_worth_nothing() {
    needs!(Sandbox, Program("curl"));
    let (hub, other, folder) = (Hub::start(&[]), Hub::start(&[]), scratch());
    let ours = as_agent(&hub, &folder.path().join("ours"), "web");
    assert_eq!(post_logs(&hub, &ours, b"", &[]).0, 200);
    assert_eq!(
        post_logs(&hub, &as_agent(&other, folder.path(), "web"), b"", &[]).0,
        401
    );
}
