//! Events on their way into the store, and out of it.

use sentinit_protocol::Event;
use sentinit_protocol::event::{Origin, Session};
use sentinit_protocol::line::MAX_LINE;

const MAX_STREAM_NAME: usize = 64;

/// Leaves room to count past any `seq` in a signed 64-bit column.
const SEQ_LIMIT: u64 = 1 << 62;

/// An event, and the line that it came as. The line is what is stored, so unknown fields survive.
#[derive(Clone, Debug)]
pub struct EventLine {
    event: Event,
    line: String,
}

/// A stored event's place in the order of arrival.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct EventId(pub i64);

/// An event as it was delivered, and who delivered it.
#[derive(Clone, Copy, Debug)]
pub struct StoredEvent<'a> {
    pub tenant: &'a str,
    pub workload_id: &'a str,
    pub line: &'a str,
}

impl EventLine {
    /// The error says what is wrong with the line.
    pub fn parse(line: String) -> Result<Self, String> {
        if line.len() > MAX_LINE || line.contains('\n') || !line.starts_with('{') {
            return Err("not one JSON object on a line of up to 512 KiB".into());
        }

        let event: Event = serde_json::from_str(&line).map_err(describe)?;
        if !(1..=MAX_STREAM_NAME).contains(&event.stream.len()) {
            return Err("the stream's name is empty or too long".into());
        }
        if event.seq >= SEQ_LIMIT {
            return Err("seq is too large".into());
        }

        Ok(Self { event, line })
    }

    pub fn event(&self) -> &Event {
        &self.event
    }

    pub fn line(&self) -> &str {
        &self.line
    }

    pub fn seq(&self) -> i64 {
        self.event.seq.cast_signed()
    }

    /// Whether `next` comes straight after this event in the same stream.
    pub fn is_followed_by(&self, next: &Self) -> bool {
        self.event.stream == next.event.stream && self.seq() + 1 == next.seq()
    }

    /// The exec session that it belongs to.
    pub fn exec_session(&self) -> Option<&Session> {
        let session = self.event.session.as_ref()?;
        (session.origin == Origin::Entered).then_some(session)
    }

    /// The name of that exec session, which is unique within the stream.
    pub fn exec_session_name(&self) -> Option<&str> {
        self.exec_session()?.id.as_deref()
    }

    /// The text that [`Filter::command`](super::Filter::command) is looked for in.
    pub fn searchable_command(&self) -> Option<String> {
        let arguments = self.event.argv.as_ref()?.join(" ");
        let program = self.event.exe.as_deref().unwrap_or("");
        Some(format!("{arguments}\n{program}"))
    }
}

fn describe(error: serde_json::Error) -> String {
    if error.is_eof() {
        return "the event is cut short".into();
    }

    // The parser saw one line, and whoever reports this knows the real line's number.
    let problem = error.to_string().replace("at line 1 column", "at column");
    format!("not an event: {problem}")
}
