//! Reading what an agent wrote, as a user's script would: plain JSON, with no shared types.

use crate::waiting::{patience, poll};
use serde_json::Value;
use std::path::{Path, PathBuf};

/// One event.
#[derive(Clone, Debug, PartialEq)]
pub struct Event(pub Value);

impl std::ops::Deref for Event {
    type Target = Value;

    fn deref(&self) -> &Value {
        &self.0
    }
}

impl Event {
    /// Parses JSON lines. Every whole line must be an event.
    #[track_caller]
    pub fn parse_all(text: &str) -> Vec<Self> {
        let lines = text
            .split_inclusive('\n')
            .filter(|line| line.ends_with('\n'));
        lines
            .map(|line| Self(serde_json::from_str(line).unwrap_or_else(|e| panic!("{e}: {line}"))))
            .collect()
    }

    /// Whether it is of this kind.
    pub fn is(&self, kind: &str) -> bool {
        self["kind"] == kind
    }

    /// Its arguments, joined by spaces. Empty unless it is an exec.
    pub fn command(&self) -> String {
        let words = self["argv"]
            .as_array()
            .into_iter()
            .flatten()
            .filter_map(Value::as_str);
        words.collect::<Vec<_>>().join(" ")
    }

    /// Its origin and request id.
    pub fn source(&self) -> (&str, Option<&str>) {
        (
            self["session"]["origin"].as_str().unwrap_or(""),
            self["session"]["request_id"].as_str(),
        )
    }

    /// A field that is a number.
    #[track_caller]
    pub fn number(&self, field: &str) -> u64 {
        self[field]
            .as_u64()
            .unwrap_or_else(|| panic!("no {field} in {}", self.0))
    }
}

/// Checks that these are one whole stream.
#[track_caller]
pub fn assert_unbroken(events: &[Event]) {
    assert!(!events.is_empty(), "there are no events");
    assert!(
        events[0]["stream"].is_string(),
        "no stream in {}",
        events[0].0
    );
    for (seq, event) in (1..).zip(events) {
        assert_eq!(
            (event.number("seq"), &event["stream"]),
            (seq, &events[0]["stream"]),
            "{}",
            event.0
        );
    }
}

/// A file that an agent is writing.
#[derive(Clone, Debug)]
pub struct EventFile(pub PathBuf);

impl EventFile {
    /// Refers to a file that may not exist yet.
    pub fn at(path: impl AsRef<Path>) -> Self {
        Self(path.as_ref().into())
    }

    /// The events so far.
    #[track_caller]
    pub fn all(&self) -> Vec<Event> {
        Event::parse_all(&self.text())
    }

    /// Waits for the first event that is `wanted`.
    #[track_caller]
    pub fn wait_for(&self, what: &str, wanted: impl Fn(&Event) -> bool) -> Event {
        let mut seen = 0;
        let found = poll(patience(), || {
            let text = self.text();
            let fresh = &text[seen..];
            seen += fresh.rfind('\n').map_or(0, |end| end + 1);
            Event::parse_all(fresh).into_iter().find(&wanted)
        });
        let text = self.text();
        found.unwrap_or_else(|| {
            panic!(
                "no {what} in ...{}",
                &text[text.ceil_char_boundary(text.len().saturating_sub(6000))..]
            )
        })
    }

    /// Waits for the exec whose arguments, joined by spaces, are `command`.
    #[track_caller]
    pub fn wait_for_exec(&self, command: &str) -> Event {
        self.wait_for(command, |event| {
            event.is("exec") && event.command() == command
        })
    }

    fn text(&self) -> String {
        String::from_utf8_lossy(&std::fs::read(&self.0).unwrap_or_default()).into()
    }
}
