//! Reading an agent's JSON lines, alone or among a container's other output.

use crate::input::{self, BadLines};
use crate::model::{AgentId, EventLine};
use crate::store::Store;
use crate::text;
use anyhow::{Result, ensure};
use sentinit_protocol::Time;
use sentinit_protocol::line::MAX_LINE;
use std::borrow::Cow;
use std::io::{self, BufRead, Read};
use std::path::Path;

/// How many bytes of events go into one transaction.
const BATCH_SIZE: usize = 1 << 20;

/// How every line that an agent writes begins.
const EVENT_START: &[u8] = br#"{"v":"#;

enum Line {
    Event {
        event: Box<EventLine>,
        /// Some of its bytes were not UTF-8.
        repaired: bool,
    },
    /// It begins as an event does, but has this problem.
    Damaged(String),
    /// Something else that the container wrote.
    Other,
    Blank,
}

/// Adds a file's events to the store.
pub fn load(path: &Path, store: &mut dyn Store) -> Result<()> {
    let mut source = input::open(path)?;
    let mut bad_lines = BadLines::of(path);
    let mut batch = Batch::default();
    let mut has_events = false;
    let mut other_lines = 0u64;

    let mut line = Vec::new();
    for number in 1.. {
        if let Err(error) = read_line(&mut source, &mut line) {
            bad_lines.add(number, format_args!("cannot read on: {error}"));
            break;
        }
        if line.is_empty() {
            break;
        }

        match classify(&line) {
            Line::Event { event, repaired } => {
                if repaired {
                    bad_lines.add(number, input::NOT_UTF8);
                }
                has_events = true;
                batch.add(*event, store)?;
            }
            Line::Damaged(problem) => bad_lines.add(number, problem),
            Line::Other => other_lines += 1,
            Line::Blank => {}
        }
    }
    batch.flush(store)?;

    let path = path.display();
    if other_lines > 0 {
        ensure!(
            has_events,
            "{path} holds no events: expected the JSON lines that an agent writes"
        );
        let skipped = text::count(other_lines, "line");
        log::info!("{path}: skipped {skipped} of other output");
    }
    Ok(())
}

/// Replaces `line` with the next one, or with nothing at the end. Of a line that is too long to be
/// an event, only the start is kept.
fn read_line(source: &mut impl BufRead, line: &mut Vec<u8>) -> io::Result<()> {
    line.clear();
    let length = source.take(MAX_LINE as u64).read_until(b'\n', line)?;
    if length == MAX_LINE && !line.ends_with(b"\n") {
        source.skip_until(b'\n')?;
    }
    Ok(())
}

fn classify(line: &[u8]) -> Line {
    // `kubectl logs --timestamps` and `docker compose logs` put words before each line.
    let event_start = memchr::memmem::find(line, EVENT_START);
    let start = event_start.or_else(|| memchr::memchr(b'{', line));
    let object = String::from_utf8_lossy(line[start.unwrap_or(0)..].trim_ascii());
    let repaired = matches!(object, Cow::Owned(_));

    match EventLine::parse(object.into()) {
        Ok(event) => Line::Event {
            event: Box::new(event),
            repaired,
        },
        Err(problem) if event_start.is_some() => Line::Damaged(problem),
        Err(_) if line.trim_ascii().is_empty() => Line::Blank,
        Err(_) => Line::Other,
    }
}

#[derive(Default)]
struct Batch {
    events: Vec<EventLine>,
    size: usize,
}

impl Batch {
    fn add(&mut self, event: EventLine, store: &mut dyn Store) -> Result<()> {
        self.size += event.line().len();
        self.events.push(event);

        if self.size >= BATCH_SIZE {
            self.flush(store)?;
        }
        Ok(())
    }

    fn flush(&mut self, store: &mut dyn Store) -> Result<()> {
        let Self { events, .. } = std::mem::take(self);
        store.write(|transaction| transaction.add_events(AgentId::NONE, &events, Time::now()))?;
        Ok(())
    }
}
