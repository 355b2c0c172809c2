//! Made-up events and audit logs, for `sentinit-hub sessions` to join.

use harness::*;
use serde_json::{Value, json};
use std::fs;
use std::process::Command;

pub const NOON: &str = "2026-01-05T12:00:00.000000Z";

/// A stream of events, as an agent would have written it.
#[derive(Default)]
pub struct EventStream {
    pub events: Vec<Value>,
    last_seq: u64,
}

impl EventStream {
    /// Adds an event so many seconds after noon.
    pub fn add(&mut self, second: u32, kind: &str, fields: Value) {
        let hour = 12 + second / 3600;
        let minute = second / 60 % 60;
        let time = format!("2026-01-05T{hour:02}:{minute:02}:{:02}Z", second % 60);

        self.last_seq += 1;
        let mut event = json!({
            "v": 1,
            "stream": "s",
            "seq": self.last_seq,
            "time": time,
            "kind": kind,
        });
        for (name, value) in fields.as_object().unwrap() {
            event[name] = value.clone();
        }
        self.events.push(event);
    }

    /// Adds an exec session of one command that lasts a second.
    pub fn add_session(&mut self, second: u32, request_id: Option<&str>, command: &str) {
        self.add_session_with(second, request_id, command, json!({}));
    }

    /// As [`add_session`](Self::add_session). `extra` may give the `pod`, and the `variable` that
    /// held the request id.
    pub fn add_session_with(
        &mut self,
        second: u32,
        request_id: Option<&str>,
        command: &str,
        extra: Value,
    ) {
        let fields = json!({
            "pid": 7,
            "ppid": 0,
            "session": {
                "id": format!("{}-1", self.last_seq),
                "origin": "entered",
                "request_id": request_id,
                "request_id_name": extra["variable"],
            },
            "pod": extra["pod"],
            "argv": null,
            "status": 0,
        });
        let mut exec = fields.clone();
        exec["argv"] = command.split(' ').collect();

        self.add(second, "session_start", fields.clone());
        self.add(second, "exec", exec);
        self.add(second + 1, "exit", fields.clone());
        self.add(second + 1, "session_end", fields);
    }

    /// Runs `sessions` on these events and this audit log.
    pub fn sessions(&self, log: impl AsRef<[u8]>, options: &[&str]) -> Finished {
        let folder = scratch();
        fs::write(folder.path().join("events"), json_lines(&self.events)).unwrap();
        fs::write(folder.path().join("audit"), log).unwrap();

        let mut sessions = sessions_command(&["--events", "events", "--audit-log", "audit"]);
        run(sessions.args(options).current_dir(&folder))
    }

    /// `[USER, FLAGS]` for each exec session.
    pub fn users_and_flags(&self, log: &[Value]) -> Value {
        let output = self.sessions(json_lines(log), &["--json"]).success();
        Event::parse_all(&output)
            .iter()
            .map(|session| json!([session["user"], session["flags"]]))
            .collect()
    }
}

/// `sentinit-hub sessions OPTIONS`, with no data folder.
pub fn sessions_command(options: &[&str]) -> Command {
    let mut sessions = command([&dist("sentinit-hub"), "sessions"]);
    sessions.args(options);
    sessions
}

/// The `user` of each exec session in the output of `sessions --json`.
pub fn users(output: &str) -> Vec<String> {
    let sessions = Event::parse_all(output);
    sessions
        .iter()
        .map(|session| session.text("user").into())
        .collect()
}

pub fn json_lines(values: &[Value]) -> String {
    values.iter().map(|value| format!("{value}\n")).collect()
}

/// A copy with a JSON merge patch applied: fields are replaced, and a null removes one.
pub fn merged(value: &Value, patch: Value) -> Value {
    let mut copy = value.clone();
    json_patch::merge(&mut copy, &patch);
    copy
}

/// Text in UTF-16 with a byte-order mark. `to_bytes` decides the order.
pub fn utf16(text: &str, to_bytes: fn(u16) -> [u8; 2]) -> Vec<u8> {
    let marked = format!("\u{feff}{text}");
    marked.encode_utf16().flat_map(to_bytes).collect()
}
