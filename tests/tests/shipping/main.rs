//! What `make dist` adds and what `images/` holds, used as the manual says, outside the checkout.

mod artefacts;
mod chart;
mod engines;
mod help;
mod host;
mod kubelet;
mod kubernetes;
mod machines;
mod manual;
mod reference;

use harness::*;
use manual::Desk;
use serde_json::{Value, json};
use std::fs;
use std::path::Path;

/// The request id in the manual's examples.
const REQUEST_ID: &str = "ticket-42";

/// Waits until an exec session with the manual's request id has run `command`.
///
/// `list_sessions` runs `sentinit-hub sessions --json`, which may fail until there are events.
#[track_caller]
fn expect_session(command: &str, list_sessions: impl Fn() -> Finished) {
    let ran_it = |session: &Event| {
        let execs = session["commands"].as_array().unwrap();
        execs
            .iter()
            .any(|exec| Event(exec.clone()).command() == command)
    };

    wait_until(command, || {
        let mut sessions = Event::parse_all(&list_sessions().stdout);
        sessions.retain(|session| session["request_id"] == REQUEST_ID);
        sessions.iter().any(ran_it)
    });
}

fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}
