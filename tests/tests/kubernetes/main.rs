//! From a request id to a person's name.

mod audit_logs;
mod end_to_end;
mod flags;
mod page;
mod trees;
mod webhook;

use harness::*;
use serde_json::{Value, json};
use std::fs;

const NOON: &str = "2026-01-05T12:00:00.000000Z";

/// An agent's events, written by hand.
#[derive(Default)]
struct Trail {
    lines: Vec<Value>,
    seq: u64,
}

impl Trail {
    /// Adds an event so many seconds after noon.
    fn add(&mut self, second: u32, kind: &str, mut event: Value) -> &mut Self {
        self.seq += 1;
        let time = format!(
            "2026-01-05T{:02}:{:02}:{:02}Z",
            12 + second / 3600,
            second / 60 % 60,
            second % 60
        );
        let mut line = json!({"v": 1, "stream": "s", "seq": self.seq, "time": time, "kind": kind});
        line.as_object_mut()
            .unwrap()
            .append(event.as_object_mut().unwrap());
        self.lines.push(line);
        self
    }

    /// Adds an exec session of one command that lasts a second. `extra` goes into its start.
    fn session(&mut self, second: u32, id: Option<&str>, command: &str, extra: Value) -> &mut Self {
        let session = json!({"id": format!("{}-1", self.seq), "origin": "entered", "request_id": id, "request_id_name": extra["variable"]});
        let event = |fields: Value| json!({"pid": 7, "ppid": 0, "session": session, "pod": extra["pod"], "argv": fields, "status": 0});
        self.add(second, "session_start", event(Value::Null)).add(
            second,
            "exec",
            event(json!(command.split(' ').collect::<Vec<_>>())),
        );
        self.add(second + 1, "exit", event(Value::Null)).add(
            second + 1,
            "session_end",
            event(Value::Null),
        )
    }

    /// Runs `sessions` on these events and this audit log.
    fn ask(&self, log: impl AsRef<[u8]>, options: &[&str]) -> Finished {
        let folder = scratch();
        fs::write(folder.path().join("events"), lines(&self.lines)).unwrap();
        fs::write(folder.path().join("audit"), log).unwrap();
        run(command([
            &dist("sentinit-hub"),
            "sessions",
            "--events",
            "events",
            "--audit-log",
            "audit",
        ])
        .args(options)
        .current_dir(&folder))
    }

    /// Each exec session's user and flags.
    fn verdicts(&self, log: &[Value]) -> Value {
        Event::parse_all(&self.ask(lines(log), &["--json"]).success())
            .iter()
            .map(|s| json!([s["user"], s["flags"]]))
            .collect()
    }
}

fn lines(values: &[Value]) -> String {
    values.iter().map(|value| format!("{value}\n")).collect()
}

/// A copy with some fields replaced.
fn with(value: &Value, fields: Value) -> Value {
    let mut copy = value.clone();
    json_patch::merge(&mut copy, &fields);
    copy
}
