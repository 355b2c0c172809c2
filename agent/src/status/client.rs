//! Asking this PID namespace's agent for its report.

use super::address::{REPORT_PATH, local_address};
use super::report::Report;
use anyhow::{Context, bail};
use std::io::{self, Read, Write};
use std::os::unix::net::UnixStream;
use std::sync::mpsc;
use std::thread;
use std::time::Duration;

const TIMEOUT: Duration = Duration::from_secs(3);
const MAX_RESPONSE: u64 = 1 << 20;

pub fn fetch_report() -> anyhow::Result<Report> {
    // While no agent runs, the init's copy of the listener takes connections until it is full.
    // Then even `connect` blocks, so the whole exchange is left to a thread.
    let (sender, receiver) = mpsc::channel();
    thread::spawn(move || sender.send(exchange()));

    let Ok(response) = receiver.recv_timeout(TIMEOUT) else {
        bail!("timed out");
    };
    let response = response?;

    let (_head, body) = response
        .split_once("\r\n\r\n")
        .context("the answer is cut short")?;
    Ok(serde_json::from_str(body)?)
}

fn exchange() -> io::Result<String> {
    let mut socket = UnixStream::connect_addr(&local_address()?)?;
    let request = format!("GET {REPORT_PATH} HTTP/1.1\r\n\r\n");
    socket.write_all(request.as_bytes())?;

    let mut response = String::new();
    socket.take(MAX_RESPONSE).read_to_string(&mut response)?;
    Ok(response)
}
