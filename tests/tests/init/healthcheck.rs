//! `--healthcheck`, against servers on the loopback.

use crate::fixture::*;
use harness::*;
use std::io::{BufRead, BufReader, Write};
use std::net::TcpListener;

#[test]
fn a_status_from_200_to_399_is_healthy() {
    needs!(Sandbox);
    let Exchange { request, check } = reply_with(&["HTTP/1.1 2", "04 No Content\r\n\r\n"]);
    assert_eq!(request[0], "GET /health?full=1 HTTP/1.1");
    assert!(request[1].starts_with("Host: localhost:"), "{request:?}");
    assert_eq!(check.success(), "");

    reply_with(&["HTTP/1.0 302\r\n\r\n"]).check.success();
}

#[test]
fn any_other_reply_exits_1_and_says_what_it_was() {
    needs!(Sandbox);
    for (reply, message) in [
        (&["HTTP/1.1 503 Busy\r\n\r\n"][..], "status 503"),
        (&["SSH-2.0-OpenSSH\r\n"], "not HTTP"),
        (&[], "not HTTP"),
    ] {
        assert_says(&reply_with(reply).check, 1, &[message]);
    }
}

#[test]
fn a_tcp_check_needs_only_a_listener() {
    needs!(Sandbox);
    let (_listener, port) = listen();

    start_check(&format!("tcp://127.0.0.1:{port}"))
        .wait()
        .success();

    // The port is ours, and nothing listens on it at this address.
    let refused = start_check(&format!("tcp://127.0.0.2:{port}")).wait();
    assert_says(&refused, 1, &["connection refused"]);
}

#[test]
fn localhost_also_means_the_ipv6_loopback() {
    needs!(Root, Program("runc"), Program("/proc/net/if_inet6"));
    let server = ContainerSpec::new(["sentinit", "httpd", "-f", "-p", "[::1]:8080", "-h", "/bin"]);
    let container = server.start();
    let check = |url| container.exec(&["sentinit", "--healthcheck", url]);
    wait_until("the server to listen", || {
        check("tcp://[::1]:8080").status == 0
    });

    check("http://localhost:8080/true").success();
    check("http://127.0.0.1:8080/true").assert_status(1);
}

#[test]
fn a_silent_server_times_out() {
    needs!(Sandbox);
    let (_listener, port) = listen();
    let url = format!("http://127.0.0.1:{port}");

    let finished = run_init(&["--healthcheck", &url, "--healthcheck-timeout", "100ms"]);

    assert_says(&finished, 1, &["timed out"]);
}

/// One health check over HTTP.
struct Exchange {
    /// The lines that the server got.
    request: Vec<String>,
    /// How the check ended.
    check: Finished,
}

/// Answers one check in these pieces, and then closes the connection.
fn reply_with(pieces: &[&str]) -> Exchange {
    let (listener, port) = listen();
    listener.set_nonblocking(true).unwrap();
    let mut check = start_check(&format!("http://localhost:{port}/health?full=1"));
    let (mut stream, _) = wait_for("the check to connect", || listener.accept().ok());

    let lines = BufReader::new(&stream).lines().map(Result::unwrap);
    let request = lines.take_while(|line| !line.is_empty()).collect();

    stream.set_nodelay(true).unwrap();
    for piece in pieces {
        stream.write_all(piece.as_bytes()).unwrap();
    }
    drop(stream);

    Exchange {
        request,
        check: check.wait(),
    }
}

fn start_check(url: &str) -> Running {
    let words = ["--healthcheck", url, "--healthcheck-timeout=1m"];
    Running::start(&mut init(&words))
}

fn listen() -> (TcpListener, u16) {
    let listener = TcpListener::bind("127.0.0.1:0").unwrap();
    let port = listener.local_addr().unwrap().port();
    (listener, port)
}
