//! Checking that every event was stored once or counted as lost.

use harness::{Event, Hub};
use std::collections::HashSet;
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::process::Stdio;

#[derive(Debug, Default)]
struct Ledger {
    /// From the probes.
    stored: u64,
    /// Of the agent itself.
    own: u64,
    lost: u64,
    storm_commands: u64,
}

/// `commands` is how many the storms ran.
pub fn check(hub: &Hub, file: &Path, commands: u32) {
    let mut listing = hub
        .command(&["events", "--json"])
        .stdout(Stdio::piped())
        .spawn()
        .expect("it runs");
    let in_hub = Ledger::read(listing.stdout.take().expect("a pipe"));
    assert!(listing.wait().expect("our own child").success());
    let in_file = Ledger::read(File::open(file).expect("the events"));
    println!("the storms ran {commands} commands\nhub: {in_hub:?}\nfile: {in_file:?}");
    for ledger in [&in_hub, &in_file] {
        assert!(
            ledger.storm_commands > 0 && ledger.storm_commands + ledger.lost >= commands.into()
        );
    }
    // They overflow at different times, so their sums agree only if each count is exact.
    let sum = |ledger: &Ledger| ledger.stored + ledger.own + ledger.lost;
    assert_eq!(
        sum(&in_hub),
        sum(&in_file),
        "the destinations account for different numbers of events"
    );
}

impl Ledger {
    fn read(lines: impl Read) -> Self {
        let (mut ledger, mut commands) = (Self::default(), HashSet::new());
        for (seq, line) in (1..).zip(BufReader::new(lines).lines()) {
            let event = Event(serde_json::from_str(&line.expect("text")).expect("a whole line"));
            assert_eq!(event.number("seq"), seq, "a hole or a duplicate");
            match event["kind"].as_str() {
                Some("lost") => ledger.lost += event.number("count"),
                Some("agent") => ledger.own += 1,
                _ => ledger.stored += 1,
            }
            if let (Some(round), Some("/actors/nothing")) =
                (event.source().1, event["argv"][0].as_str())
            {
                assert!(
                    commands.insert(format!("{round} {}", event["argv"][1])),
                    "twice: {}",
                    event.0
                );
            }
        }
        Self {
            storm_commands: commands.len() as u64,
            ..ledger
        }
    }
}
