//! The hub's stated limits, and its quick refusals.

use crate::fixture::*;
use harness::*;
use rustls::pki_types::{CertificateDer, pem::PemObject};
use rustls::{ClientConfig, ClientConnection, RootCertStore, StreamOwned};
use sentinit_protocol::enrolment::cryptography;
use std::io::ErrorKind::{BrokenPipe, ConnectionReset, UnexpectedEof};
use std::io::{self, Read, Write};
use std::net::TcpStream;
use std::time::{Duration, Instant};

#[test]
fn oversized_heads_and_bodies_and_wrong_routes_are_refused() {
    needs!(Program("curl"));
    let hub = Hub::start(&[]);
    let filler = "x".repeat(20_000);

    let long_header = format!("X: {filler}");
    assert_eq!(hub.status_of("/healthz", &["-H", &long_header]), 431);

    // The body never comes, so this is refused by its announced length alone.
    let announced = ["-H", "Content-Length: 999999999", "-d", ""];
    assert_eq!(hub.status_of("/agent/enroll", &announced), 413);
    assert_eq!(hub.status_of("/v1/admission", &announced), 413);

    let chunked = ["-H", "Transfer-Encoding: chunked", "-d", &filler];
    assert_eq!(hub.status_of("/agent/enroll", &chunked), 413);

    assert_eq!(hub.status_of("/", &[]), 404);
    assert_eq!(hub.status_of("/v1/logs", &[]), 405);
    assert_eq!(hub.status_of("/healthz", &[]), 200);

    let anonymous_post = ["-d", ""];
    assert_eq!(hub.status_of("/v1/logs", &anonymous_post), 401);
    assert_eq!(hub.status_of("/agent/renew", &anonymous_post), 401);
}

#[test]
fn a_connection_beyond_the_limit_is_closed_and_counted() {
    needs!(Program("curl"));
    let hub = Hub::start(&["--max-connections", "2"]);
    let mut held = [connect_and_ask(&hub), connect_and_ask(&hub)];

    let refusal = connect(&hub).expect_err("a third connection was let in");
    let closed = [UnexpectedEof, ConnectionReset, BrokenPipe];
    assert!(closed.contains(&refusal.kind()), "not closed: {refusal}");
    for connection in &mut held {
        ask_for_health(connection);
    }

    drop(held);
    wait_until("a free slot", || hub.status_of("/healthz", &[]) == 200);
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

#[test]
fn a_connection_that_never_makes_a_request_is_closed_before_the_idle_timeout() {
    let hub = Hub::start(&["--idle-timeout", "1h"]);

    let mut connection = connect(&hub).unwrap();
    let end = connection.sock.read_to_end(&mut Vec::new());

    assert!(end.is_ok(), "the hub left it open: {end:?}");
}

#[test]
fn a_batch_that_is_too_large_damaged_or_of_another_type_is_refused() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&[]);
    let agent = FakeAgent::enrol(&hub, "web");
    let assert_refused = |body: &[u8], options: &[&str], expected: u16, cause: &str| {
        let (status, reply) = agent.post(&hub, body, options);
        assert_eq!(status, expected, "{reply}");
        assert_contains(&reply, cause);
    };
    let gzip = ["-H", "Content-Encoding: gzip"];
    let zstd = ["-H", "Content-Encoding: zstd"];

    let mut compress = command(["sh", "-c", "head -c 200000000 /dev/zero | gzip -1"]);
    let bomb = compress.output().unwrap().stdout;
    let too_many = batch(&vec![String::new(); 10_001]);
    assert_refused(&bomb, &gzip, 413, "when decompressed");
    assert_refused(&[0; 3 << 20], &[], 413, "over the limit");
    assert_refused(&too_many, &[], 413, "10000 records");

    assert_refused(b"junk", &gzip, 400, "not gzip");
    assert_refused(b"\x0a\xff", &[], 400, "not an OTLP logs request");
    assert_refused(b"", &zstd, 415, "plain or in gzip");
}

#[test]
fn a_certificate_from_another_hub_is_worth_nothing() {
    needs!(Sandbox, Program("curl"));
    let hub = Hub::start(&[]);
    let ours = FakeAgent::enrol(&hub, "web");
    let foreign = FakeAgent::enrol(&Hub::start(&[]), "web");

    for (agent, expected) in [(ours, 200), (foreign, 401)] {
        let (status, _) = agent.post(&hub, b"", &[]);
        assert_eq!(status, expected);
    }
}

type Connection = StreamOwned<ClientConnection, TcpStream>;

/// Connects, and completes the TLS handshake.
fn connect(hub: &Hub) -> io::Result<Connection> {
    let ca = CertificateDer::from_pem_file(hub.data().join("ca.crt")).unwrap();
    let mut roots = RootCertStore::empty();
    roots.add(ca).unwrap();
    let config = ClientConfig::builder_with_provider(cryptography())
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
