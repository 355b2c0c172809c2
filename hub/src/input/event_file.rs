//! Reading an agent's JSON lines, alone or among a container's other output.

use crate::input::{self, Complaints};
use crate::store::{AgentId, Incoming, Store};
use crate::terminal;
use sentinit_protocol::line::MAX_LINE;
use std::borrow::Cow;
use std::io::{BufRead, Read};
use std::path::Path;

const BATCH: usize = 1 << 20;

/// Adds a file's events to the store.
pub fn load(path: &Path, store: &mut Store) -> anyhow::Result<()> {
    let (mut text, mut complaints) = (input::open(path)?, Complaints::about(path));
    let (mut line, mut batch, mut gathered) = (Vec::new(), Vec::new(), 0);
    let (mut events, mut others) = (0u64, 0u64);
    for number in 1.. {
        line.clear();
        match text
            .by_ref()
            .take(MAX_LINE as u64)
            .read_until(b'\n', &mut line)
        {
            Ok(0) => break,
            Ok(MAX_LINE) if !line.ends_with(b"\n") => drop(text.skip_until(b'\n')),
            Ok(_) => {}
            Err(error) => {
                complaints.add(number, format_args!("cannot read on: {error}"));
                break;
            }
        }
        // `kubectl logs --timestamps` and `docker compose logs` put words before each line.
        let start = memchr::memmem::find(&line, br#"{"v":"#);
        let from = start.or_else(|| memchr::memchr(b'{', &line)).unwrap_or(0);
        let object = String::from_utf8_lossy(line[from..].trim_ascii());
        let repaired = matches!(object, Cow::Owned(_));
        match Incoming::parse(object.into()) {
            Ok(event) => {
                if repaired {
                    complaints.add(number, input::NOT_UTF8);
                }
                (events, gathered) = (events + 1, gathered + line.len());
                batch.push(event);
            }
            Err(problem) if start.is_some() => complaints.add(number, problem),
            Err(_) => others += u64::from(!line.trim_ascii().is_empty()),
        }
        if gathered >= BATCH {
            store.write(|store| store.add_events(AgentId::NONE, &std::mem::take(&mut batch)))?;
            gathered = 0;
        }
    }
    store.write(|store| store.add_events(AgentId::NONE, &batch))?;
    anyhow::ensure!(
        events > 0 || others == 0,
        "{} holds no events: expected the JSON lines that an agent writes",
        path.display()
    );
    if others > 0 {
        terminal::note(format_args!(
            "{}: skipped {} of other output",
            path.display(),
            terminal::count(others, "line")
        ));
    }
    Ok(())
}
