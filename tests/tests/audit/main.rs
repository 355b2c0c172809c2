//! The probes and the agent, on a real kernel and under a real runtime.

mod attribution;
mod bpf_programs;
mod crashes;
mod degraded;
mod details;
mod namespaces;
mod node;
mod outputs;
mod supervision;
mod tampering;

use harness::Event;

/// What [`Event::source`] returns: an origin and a request id.
type Source = (&'static str, Option<&'static str>);

/// An exec session with the id that the tests give as the true one.
const REAL: Source = ("entered", Some("real"));
/// An exec session with no request id.
const NO_ID: Source = ("entered", None);
const WORKLOAD: Source = ("workload", None);
const UNKNOWN: Source = ("unknown", None);

/// The events that are `wanted`, in their order.
fn select(events: &[Event], wanted: impl Fn(&Event) -> bool) -> Vec<&Event> {
    events.iter().filter(|event| wanted(event)).collect()
}

#[track_caller]
fn assert_none(events: &[Event], unwanted: impl Fn(&Event) -> bool) {
    let found = select(events, unwanted);
    assert!(found.is_empty(), "{found:?}");
}

/// The exec whose arguments, joined by spaces, are `command`. There must be one.
#[track_caller]
fn find_exec<'a>(events: &'a [Event], command: &str) -> &'a Event {
    match events.iter().find(|event| event.command() == command) {
        Some(event) => event,
        None => panic!("no {command} in {events:?}"),
    }
}
