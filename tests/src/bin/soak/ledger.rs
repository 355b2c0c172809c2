//! Checking that every event was stored once or counted as lost.

use harness::{Event, Hub};
use std::collections::HashSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::Stdio;

/// The counts of one destination's events.
#[derive(Debug, Default)]
struct Ledger {
    from_probes: u64,
    from_agent: u64,
    /// The sum of the counts of the `lost` events.
    lost: u64,
    /// Those from the probes that belong to an exec storm.
    from_storms: u64,
}

/// Checks the hub and the event file, after so many exec storms of so many commands.
pub fn check(hub: &Hub, file: &Path, storms: u64, commands_each: u64) {
    let in_hub = Ledger::of_hub(hub);
    let in_file = Ledger::read(File::open(file).expect("the events"));

    // An exec and an exit for each command and for the storm itself, and the exec session's start
    // and end.
    let expected = storms * (2 * (commands_each + 1) + 2);
    let commands = storms * commands_each;
    println!("the storms ran {commands} commands, which make {expected} events");
    println!("hub: {in_hub:?}");
    println!("file: {in_file:?}");

    for ledger in [&in_hub, &in_file] {
        assert!(ledger.from_storms > 0, "no storm was recorded");
        assert!(ledger.from_storms <= expected, "events were made up");

        let missing = expected - ledger.from_storms;
        assert!(missing <= ledger.lost, "{missing} events are missing");
    }

    // They overflow at different times, so their sums agree only if each count is exact.
    assert_eq!(
        in_hub.accounted_for(),
        in_file.accounted_for(),
        "the destinations account for different numbers of events"
    );
}

impl Ledger {
    fn of_hub(hub: &Hub) -> Self {
        let mut command = hub.command(&["events", "--json"]);
        let mut listing = command.stdout(Stdio::piped()).spawn().expect("it runs");

        let ledger = Self::read(listing.stdout.take().expect("a pipe"));
        assert!(listing.wait().expect("our own child").success());
        ledger
    }

    fn read(lines: impl Read) -> Self {
        let mut ledger = Self::default();
        let mut storm_events = HashSet::new();

        for (seq, line) in (1..).zip(BufReader::new(lines).lines()) {
            let line = line.expect("text");
            let event = Event(serde_json::from_str(&line).expect("a whole line"));
            assert_eq!(event.number("seq"), seq, "a hole or a duplicate");

            match event["kind"].as_str() {
                Some("lost") => ledger.lost += event.number("count"),
                Some("agent") => ledger.from_agent += 1,
                _ => ledger.from_probes += 1,
            }

            // Only the exec storms have a request id. No process in them has two events of a kind.
            if event["session"]["request_id"].is_string() {
                let key = format!("{} {}", event["kind"], event["process"]);
                assert!(storm_events.insert(key), "twice: {line}");
                ledger.from_storms += 1;
            }
        }
        ledger
    }

    fn accounted_for(&self) -> u64 {
        self.from_probes + self.from_agent + self.lost
    }
}
