//! The agent's health: served over HTTP, and shown by `sentinit-agent status`.

mod report;
pub mod server;

pub use report::Facts;

use crate::FAILURE;
use anyhow::Context;
use report::Report;
use sentinit_protocol::text::printable;
use std::io::{self, Read, Write};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::fs::MetadataExt;
use std::os::unix::net::{SocketAddr, UnixStream};
use std::time::Duration;

const PATIENCE: Duration = Duration::from_secs(3);

/// Asks this PID namespace's agent. Returns 0 if it is healthy and 1 if not, as `HEALTHCHECK` wants.
pub fn show(json: bool) -> u8 {
    let report = ask().context("no agent answers in this container");
    let text = match (&report, json) {
        (Ok(report), false) => describe(report),
        (Ok(report), true) => serde_json::json!(report).to_string() + "\n",
        (Err(error), false) => format!("unhealthy: {error:#}\n"),
        (Err(error), true) => serde_json::json!({"healthy": false, "ready": false, "problems": [format!("{error:#}")]}).to_string() + "\n",
    };
    let shown = io::stdout().write_all(text.as_bytes());
    if shown.is_ok() && report.is_ok_and(|report| report.healthy) {
        0
    } else {
        FAILURE
    }
}

/// An abstract name, since nothing may be writable. A pod's containers share those, so it has the
/// PID namespace in it.
fn local_address() -> io::Result<SocketAddr> {
    let namespace = std::fs::metadata("/proc/self/ns/pid").map_or(0, |found| found.ino());
    SocketAddr::from_abstract_name(format!("sentinit-agent/{namespace}"))
}

fn ask() -> anyhow::Result<Report> {
    // While no agent runs, the init's copy of the listener takes connections until it is full.
    let (sender, answer) = std::sync::mpsc::channel();
    std::thread::spawn(move || {
        let fetch = || {
            let (mut socket, mut reply) =
                (UnixStream::connect_addr(&local_address()?)?, String::new());
            socket.write_all(b"GET /status HTTP/1.1\r\n\r\n")?;
            socket
                .take(1 << 20)
                .read_to_string(&mut reply)
                .map(|_| reply)
        };
        sender.send(fetch())
    });
    let reply = answer.recv_timeout(PATIENCE).ok().context("timed out")??;
    Ok(serde_json::from_str(
        reply
            .split_once("\r\n\r\n")
            .context("the answer is cut short")?
            .1,
    )?)
}

fn describe(report: &Report) -> String {
    let total = |name: &str| {
        report
            .metrics
            .iter()
            .filter(|(key, _)| key.split('{').next() == Some(name))
            .map(|(_, value)| value)
            .sum::<u64>()
    };
    let probes = report.namespace_hook.as_ref().map(|hook| {
        format!(
            "attached, {} scope, {hook} namespace hook",
            report.scope.as_deref().unwrap_or("")
        )
    });
    let hub = match report.certificate_expires {
        Some(expires) => format!("enrolled, with a certificate until {expires:.0}"),
        None => if report.has_hub {
            "not enrolled"
        } else {
            "none"
        }
        .into(),
    };
    let [events, lost, spooled, watched, stalls, strangers] = [
        "events_total",
        "lost_total",
        "spool_bytes",
        "tracker_processes",
        "stalls_total",
        "frame_namespace_mismatch_total",
    ]
    .map(|name| total(&format!("sentinit_{name}")));
    let facts = [
        ("probes", probes.unwrap_or_else(|| "not attached".into())),
        (
            "events",
            format!("{events} made, {lost} lost, {spooled} bytes spooled"),
        ),
        ("hub", hub),
        (
            "heartbeats",
            format!(
                "{watched} watched, {stalls} stalls, {strangers} beats from other namespaces dropped"
            ),
        ),
        (
            "restarts",
            total("sentinit_agent_restarts_total").to_string(),
        ),
    ];
    let troubles = report
        .problems
        .iter()
        .map(|text| ("problem", text.clone()))
        .chain(report.warnings.iter().map(|text| ("warning", text.clone())));
    let lines: String = troubles
        .chain(facts)
        .map(|(label, text)| format!("  {label:12}{}\n", printable(&text)))
        .collect();
    format!(
        "{}\n{lines}",
        if report.healthy {
            "healthy"
        } else {
            "unhealthy"
        }
    )
}
