//! `--healthcheck`, against servers on the loopback.

use crate::fixture::*;
use harness::*;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

fn listen(address: &str) -> (TcpListener, u16) {
    let listener = TcpListener::bind((address, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}

fn check(url: &str) -> Running {
    Running::start(&mut init(&[
        "--healthcheck",
        url,
        "--healthcheck-timeout=1m",
    ]))
}

/// Answers one check in these pieces. Returns its request, and how it ended.
fn answer(pieces: &[&str]) -> (Vec<String>, Finished) {
    let (listener, port) = listen("127.0.0.1");
    let mut running = check(&format!("http://localhost:{port}/health?full=1"));
    listener.set_nonblocking(true).unwrap();
    let (mut stream, _) = wait_for("the check to connect", || listener.accept().ok());
    stream.set_nodelay(true).unwrap();
    let lines = BufReader::new(&stream).lines().map(Result::unwrap);
    let request = lines.take_while(|line| !line.is_empty()).collect();
    pieces
        .iter()
        .for_each(|piece| stream.write_all(piece.as_bytes()).unwrap());
    drop(stream);
    (request, running.wait())
}

#[test]
fn a_status_from_200_to_399_is_healthy() {
    needs!(Sandbox);
    let (request, finished) = answer(&["HTTP/1.1 2", "04 No Content\r\n\r\n"]);
    assert_eq!(request[0], "GET /health?full=1 HTTP/1.1");
    assert!(request[1].starts_with("Host: localhost:"), "{request:?}");
    assert_eq!(finished.success(), "");
    answer(&["HTTP/1.0 302\r\n\r\n"]).1.success();
}

#[test]
fn any_other_reply_exits_1_and_says_what_it_was() {
    needs!(Sandbox);
    assert_says(
        &answer(&["HTTP/1.1 503 Busy\r\n\r\n"]).1,
        1,
        &["status 503"],
    );
    assert_says(&answer(&["SSH-2.0-OpenSSH\r\n"]).1, 1, &["not HTTP"]);
    assert_says(&answer(&[]).1, 1, &["not HTTP"]);
}

#[test]
fn a_tcp_check_needs_only_a_listener() {
    needs!(Sandbox);
    let (_listener, port) = listen("127.0.0.1");
    check(&format!("tcp://127.0.0.1:{port}")).wait().success();
    // The port is ours, and nothing listens on it at this address.
    assert_says(
        &check(&format!("tcp://127.0.0.2:{port}")).wait(),
        1,
        &["connection refused"],
    );
}

#[test]
fn localhost_also_means_the_ipv6_loopback() {
    needs!(Root, Program("runc"), Program("/proc/net/if_inet6"));
    let server = ContainerSpec::new(["sentinit", "httpd", "-f", "-p", "[::1]:8080", "-h", "/bin"]);
    let container = server.start();
    let healthy = |url| container.exec(&["sentinit", "--healthcheck", url]).status == 0;
    wait_until("the server to listen", || healthy("tcp://[::1]:8080"));
    assert!(healthy("http://localhost:8080/true"));
    assert_eq!(
        container
            .exec(&["sentinit", "--healthcheck", "http://127.0.0.1:8080/true"])
            .status,
        1
    );
}

#[test]
fn a_silent_server_times_out() {
    needs!(Sandbox);
    let (_listener, port) = listen("127.0.0.1");
    let url = format!("http://127.0.0.1:{port}");
    let finished = run(&mut init(&[
        "--healthcheck",
        &url,
        "--healthcheck-timeout",
        "100ms",
    ]));
    assert_says(&finished, 1, &["timed out"]);
}
