//! What `make dist` adds and what `images/` holds, used as the manual says, outside the checkout.

mod artefacts;
mod engines;
mod help;
mod host;
mod kubelet;
mod kubernetes;
mod machines;
mod manual;
mod reference;

use harness::*;
use manual::{Desk, block};
use serde_json::{Value, json};
use std::fs;
use std::path::Path;

/// Waits until `sentinit-hub sessions`, run by `ask`, shows `command` under the manual's request id.
#[track_caller]
fn expect_session(command: &str, ask: impl Fn(&str) -> Finished) {
    wait_until(command, || {
        let sessions = Event::parse_all(&ask(" --json").stdout);
        sessions
            .iter()
            .filter(|session| session["request_id"] == "ticket-42")
            .any(|session| {
                let mut commands = session["commands"].as_array().unwrap().iter();
                commands.any(|run| Event(run.clone()).command() == command)
            })
    });
}

fn read(path: impl AsRef<Path>) -> String {
    let path = path.as_ref();
    fs::read_to_string(path).unwrap_or_else(|error| panic!("{}: {error}", path.display()))
}
