//! `sentinit-agent status`: shows how this PID namespace's agent is doing.

use super::{FAILURE, SUCCESS};
use crate::status::{self, Report, metrics};
use anyhow::Context;
use sentinit_protocol::text::printable;
use std::io::{self, Write};

/// Succeeds if the agent is healthy, as `HEALTHCHECK` wants.
pub fn run(json: bool) -> u8 {
    let answer = status::fetch_report().context("no agent answers in this container");

    let text = match &answer {
        Ok(report) if json => format!("{}\n", serde_json::json!(report)),
        Ok(report) => describe(report),
        Err(error) if json => format!("{}\n", failure_as_json(error)),
        Err(error) => format!("unhealthy: {error:#}\n"),
    };
    let printed = io::stdout().write_all(text.as_bytes()).is_ok();

    let healthy = answer.is_ok_and(|report| report.healthy);
    if printed && healthy { SUCCESS } else { FAILURE }
}

fn failure_as_json(error: &anyhow::Error) -> serde_json::Value {
    serde_json::json!({
        "healthy": false,
        "ready": false,
        "problems": [format!("{error:#}")],
    })
}

fn describe(report: &Report) -> String {
    let health = if report.healthy {
        "healthy"
    } else {
        "unhealthy"
    };
    let mut text = format!("{health}\n");
    let mut add_row = |label: &str, value: &str| {
        text += &format!("  {label:12}{}\n", printable(value));
    };

    for problem in &report.problems {
        add_row("problem", problem);
    }
    for warning in &report.warnings {
        add_row("warning", warning);
    }

    add_row("probes", &describe_probes(report));
    add_row("events", &describe_events(report));
    add_row("hub", &describe_hub(report));
    add_row("heartbeats", &describe_heartbeats(report));
    add_row("restarts", &report.total(metrics::RESTARTS).to_string());
    text
}

fn describe_probes(report: &Report) -> String {
    let Some(hook) = &report.namespace_hook else {
        return "not attached".into();
    };
    let scope = report.scope.as_deref().unwrap_or_default();
    format!("attached, {scope} scope, {hook} namespace hook")
}

fn describe_events(report: &Report) -> String {
    let made = report.total(metrics::EVENTS);
    let lost = report.total(metrics::LOST);
    let spooled = report.total(metrics::SPOOL_BYTES);
    format!("{made} made, {lost} lost, {spooled} bytes spooled")
}

fn describe_hub(report: &Report) -> String {
    match report.certificate_expires {
        Some(expires) => format!("enrolled, with a certificate until {expires:.0}"),
        None if report.has_hub => "not enrolled".into(),
        None => "none".into(),
    }
}

fn describe_heartbeats(report: &Report) -> String {
    let watched = report.total(metrics::WATCHED_PROCESSES);
    let stalls = report.total(metrics::STALLS);
    let dropped = report.total(metrics::NAMESPACE_MISMATCHES);
    format!("{watched} watched, {stalls} stalls, {dropped} beats from other namespaces dropped")
}
