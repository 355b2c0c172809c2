//! Reading what an agent wrote, as a user's script would: plain JSON, with no shared types.

use crate::process::tail;
use crate::waiting::{patience, poll};
use serde_json::Value;
use std::fs;
use std::ops::Deref;
use std::path::{Path, PathBuf};

/// One event.
#[derive(Clone, Debug, PartialEq)]
pub struct Event(pub Value);

impl Deref for Event {
    type Target = Value;

    fn deref(&self) -> &Value {
        &self.0
    }
}

impl Event {
    /// Parses JSON lines. Every whole line must be an event.
    #[track_caller]
    pub fn parse_all(text: &str) -> Vec<Self> {
        let mut events = Vec::new();
        for line in whole_lines(text).lines() {
            match serde_json::from_str(line) {
                Ok(value) => events.push(Self(value)),
                Err(error) => panic!("{error}: {line}"),
            }
        }
        events
    }

    /// Whether it is of this kind.
    pub fn is(&self, kind: &str) -> bool {
        self["kind"] == kind
    }

    /// Its arguments, joined by spaces. Empty unless it is an exec.
    pub fn command(&self) -> String {
        let Some(argv) = self["argv"].as_array() else {
            return String::new();
        };
        let words: Vec<&str> = argv.iter().filter_map(Value::as_str).collect();
        words.join(" ")
    }

    /// Its origin and request id.
    pub fn source(&self) -> (&str, Option<&str>) {
        let session = &self["session"];
        let origin = session["origin"].as_str().unwrap_or("");
        (origin, session["request_id"].as_str())
    }

    /// A field that must be a number.
    #[track_caller]
    pub fn number(&self, field: &str) -> u64 {
        match self[field].as_u64() {
            Some(number) => number,
            None => panic!("no {field} in {}", self.0),
        }
    }

    /// A field that must be a string.
    #[track_caller]
    pub fn text(&self, field: &str) -> &str {
        match self[field].as_str() {
            Some(text) => text,
            None => panic!("no {field} in {}", self.0),
        }
    }
}

/// Checks that these are one whole stream.
#[track_caller]
pub fn assert_unbroken(events: &[Event]) {
    assert!(!events.is_empty(), "there are no events");

    let stream = events[0].text("stream");
    for (seq, event) in (1..).zip(events) {
        assert_eq!(event.number("seq"), seq, "{event:?}");
        assert_eq!(event["stream"], stream, "{event:?}");
    }
}

/// How many events these stand for: a `lost` record for its count, and any other for itself.
#[track_caller]
pub fn count_including_lost(events: &[Event]) -> u64 {
    let mut total = 0;
    for event in events {
        total += if event.is("lost") {
            event.number("count")
        } else {
            1
        };
    }
    total
}

/// A file that an agent is writing.
#[derive(Clone, Debug)]
pub struct EventFile(pub PathBuf);

impl EventFile {
    /// Refers to a file that may not exist yet.
    pub fn at(path: impl AsRef<Path>) -> Self {
        Self(path.as_ref().into())
    }

    /// Where it is.
    pub fn path(&self) -> &Path {
        &self.0
    }

    /// The events so far.
    #[track_caller]
    pub fn all(&self) -> Vec<Event> {
        Event::parse_all(&self.text())
    }

    /// Waits for the first event that is `wanted`.
    #[track_caller]
    pub fn wait_for(&self, what: &str, wanted: impl Fn(&Event) -> bool) -> Event {
        // The file can be large, so each line is parsed only once.
        let mut parsed_bytes = 0;
        let found = poll(patience(), || {
            let text = self.text();
            let new_lines = whole_lines(&text[parsed_bytes..]);
            parsed_bytes += new_lines.len();
            Event::parse_all(new_lines).into_iter().find(&wanted)
        });

        match found {
            Some(event) => event,
            None => panic!("no {what} in ...{}", tail(&self.text(), 6000)),
        }
    }

    /// Waits for the first event of this kind.
    #[track_caller]
    pub fn wait_for_kind(&self, kind: &str) -> Event {
        self.wait_for(kind, |event| event.is(kind))
    }

    /// Waits for the exec whose arguments, joined by spaces, are `command`.
    #[track_caller]
    pub fn wait_for_exec(&self, command: &str) -> Event {
        self.wait_for(command, |event| {
            event.is("exec") && event.command() == command
        })
    }

    /// Waits until an agent has said that it replaces another.
    #[track_caller]
    pub fn wait_for_restart(&self) -> Event {
        self.wait_for("restart", |event| event["state"] == "restarted")
    }

    fn text(&self) -> String {
        let bytes = fs::read(self.path()).unwrap_or_default();
        String::from_utf8_lossy(&bytes).into()
    }
}

/// `text` without a last line that is still being written.
fn whole_lines(text: &str) -> &str {
    match text.rfind('\n') {
        Some(end) => &text[..=end],
        None => "",
    }
}
