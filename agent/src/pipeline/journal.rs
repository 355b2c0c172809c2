//! Numbering events and putting them in each destination's spool, exactly once.
//!
//! A destination that falls behind loses events alone, and gets a `lost` record in their place. So
//! each has its own `seq`, and they agree until one of them overflows.

use crate::monitoring::health;
use crate::pipeline::spool::{Produced, Spool};
use sentinit_ebpf::Losses;
use sentinit_protocol::{Event, line};
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

/// Room that only the last words may use: the final `lost` record and `stopped`.
const RESERVE: u64 = 8 << 10;

/// How much is gathered before it should be committed.
const BATCH: usize = 64 << 10;

pub struct Journal {
    stream: u64,
    writers: Vec<Writer>,
    body: Vec<u8>,
}

struct Writer {
    name: &'static str,
    spool: Arc<Spool>,
    /// The state once `lines` are committed.
    next: Produced,
    committed: Produced,
    lines: Vec<u8>,
    /// How many events `lines` stand for.
    events: u64,
    reserve: u64,
}

impl Journal {
    pub fn new(stream: u64) -> Self {
        Self {
            stream,
            writers: Vec::new(),
            body: Vec::new(),
        }
    }

    /// Adds a destination, with its spool in `file`.
    pub fn add(&mut self, name: &'static str, file: File, capacity: u64) -> io::Result<Arc<Spool>> {
        let (spool, committed) = Spool::open(file, capacity)?;
        // A spool on disk outlives the probes too. Its lines stay, under their old stream.
        let fresh = Produced {
            stream: self.stream,
            dropped: committed.dropped,
            undeliverable: committed.undeliverable,
            ..Produced::default()
        };
        let next = if committed.stream == self.stream {
            committed
        } else {
            fresh
        };
        let spool = Arc::new(spool);
        let (lines, reserve) = (Vec::new(), RESERVE);
        self.writers.push(Writer {
            name,
            spool: spool.clone(),
            next,
            committed: next,
            lines,
            events: 0,
            reserve,
        });
        Ok(spool)
    }

    /// Adds one of the agent's own events.
    pub fn record(&mut self, event: &Event) {
        self.encode(event);
        self.writers
            .iter_mut()
            .for_each(|writer| writer.push(&self.body));
    }

    /// Adds the event for the ring's record that ends at `position`, where it is not in already.
    pub fn record_from_ring(&mut self, event: &Event, position: u64) {
        self.encode(event);
        for writer in self
            .writers
            .iter_mut()
            .filter(|writer| writer.next.ring_position < position)
        {
            writer.push(&self.body);
            writer.next.ring_position = position;
        }
    }

    /// Each destination's name and spool.
    pub fn spools(&self) -> Vec<(&'static str, Arc<Spool>)> {
        self.writers
            .iter()
            .map(|writer| (writer.name, writer.spool.clone()))
            .collect()
    }

    /// Adds `lost` records for whatever the probes have counted since the last.
    pub fn record_losses(&mut self, losses: Losses) {
        health::RING_FULL.set(losses.ring_full);
        health::TABLE_FULL.set(losses.table_full);
        health::SKIPPED.set(losses.skipped);
        for writer in &mut self.writers {
            writer.catch_up(losses.ring_full, "ring_full", |state| &mut state.ring_full);
            writer.catch_up(losses.table_full, "table_full", |state| {
                &mut state.table_full
            });
            writer.catch_up(losses.skipped, "probe_skipped", |state| &mut state.skipped);
        }
    }

    /// Whether enough has been gathered for a commit.
    pub fn is_due(&self) -> bool {
        self.writers
            .iter()
            .any(|writer| writer.lines.len() >= BATCH)
    }

    /// Makes all that was added safe from a kill.
    pub fn commit(&mut self) {
        self.writers.iter_mut().for_each(Writer::commit);
    }

    /// Whether a `lost` record is waiting for room.
    pub fn owes_a_record(&self) -> bool {
        self.writers.iter().any(|writer| writer.next.dropped > 0)
    }

    /// Lets the next few events into a full spool.
    pub fn open_reserve(&mut self) {
        self.writers
            .iter_mut()
            .for_each(|writer| writer.reserve = 0);
    }

    /// Waits for the destinations, and says which did not finish.
    pub fn flush(&mut self, limit: Duration) {
        self.commit();
        let start = Instant::now();
        self.writers.iter().for_each(|writer| writer.spool.close());
        for Writer { name, spool, .. } in &self.writers {
            if !spool.await_empty(limit.saturating_sub(start.elapsed())) {
                log::warn!(
                    "--flush-timeout ran out with {} bytes in the {name} spool",
                    spool.waiting()
                );
            }
            spool.sync();
        }
    }

    fn encode(&mut self, event: &Event) {
        health::EVENTS
            .get(event.kind as usize)
            .inspect(|tally| tally.add(1));
        line::body(event, &mut self.body);
    }
}

impl Writer {
    fn push(&mut self, body: &[u8]) {
        self.report_drops();
        // Only beside another event, or a collector that rejects everything would never get a rest.
        self.catch_up(
            self.spool.consumed().undeliverable,
            "undeliverable",
            |state| &mut state.undeliverable,
        );
        if self.next.dropped == 0 && self.stamp(body) {
            self.events += 1;
        } else {
            self.next.dropped += 1;
            health::SPOOL_FULL.add(1);
        }
    }

    /// Reports what a running total has grown by since it was last `reported`.
    fn catch_up(&mut self, total: u64, reason: &str, reported: fn(&mut Produced) -> &mut u64) {
        let count = total.saturating_sub(*reported(&mut self.next));
        if count > 0 && self.push_lost(count, reason) {
            *reported(&mut self.next) = total;
        }
    }

    fn push_lost(&mut self, count: u64, reason: &str) -> bool {
        let mut body = Vec::new();
        line::body(&Event::lost(count, reason), &mut body);
        self.stamp(&body)
    }

    fn report_drops(&mut self) {
        // Resuming at the first free byte would fill the spool with `lost` records.
        let recovered = || self.reserve == 0 || self.room() >= self.spool.capacity() / 4;
        if self.next.dropped > 0 && recovered() && self.push_lost(self.next.dropped, "spool_full") {
            self.events += std::mem::take(&mut self.next.dropped);
        }
    }

    /// Returns whether the line fitted.
    fn stamp(&mut self, body: &[u8]) -> bool {
        let (before, room) = (self.lines.len(), self.room());
        line::stamp(self.next.stream, self.next.seq + 1, body, &mut self.lines);
        let fits = (self.lines.len() - before) as u64 <= room;
        match fits {
            true => self.next.seq += 1,
            false => self.lines.truncate(before),
        }
        fits
    }

    fn room(&self) -> u64 {
        self.spool
            .room()
            .saturating_sub(self.reserve + self.lines.len() as u64)
    }

    fn commit(&mut self) {
        self.report_drops();
        if self.next == self.committed {
            return;
        }
        if let Err(error) = self.spool.append(&self.lines, self.next) {
            if self.committed.dropped == 0 {
                log::warn!("cannot write to the {} spool: {error}", self.name);
            }
            // The disk or the memory is full. The numbers are taken back, and the events counted.
            let (ring_position, dropped) =
                (self.next.ring_position, self.next.dropped + self.events);
            self.next = Produced {
                ring_position,
                dropped,
                ..self.committed
            };
            let _ = self.spool.append(&[], self.next);
        }
        (self.committed, self.events) = (self.next, 0);
        self.lines.clear();
        self.lines.shrink_to(2 * BATCH);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sentinit_protocol::Time;
    use sentinit_protocol::event::Kind;

    fn open(file: &File) -> (Journal, Arc<Spool>) {
        let mut journal = Journal::new(7);
        let spool = journal
            .add("a test", file.try_clone().unwrap(), 1 << 20)
            .unwrap();
        (journal, spool)
    }

    fn drain(spool: &Spool) -> Vec<Event> {
        let mut lines = Vec::new();
        spool.peek(usize::MAX, &mut lines).unwrap();
        spool.advance(&lines).unwrap();
        serde_json::Deserializer::from_slice(&lines)
            .into_iter()
            .map(Result::unwrap)
            .collect()
    }

    #[test]
    fn a_replayed_ring_adds_only_what_was_not_committed() {
        let file = tempfile::tempfile().unwrap();
        let event = |position| Event::new(Kind::Exec, Time(position as i64));
        let (mut journal, _) = open(&file);
        journal.record_from_ring(&event(1), 1);
        journal.commit();
        journal.record_from_ring(&event(2), 2);

        let (mut journal, spool) = open(&file);
        (1..=3).for_each(|position| journal.record_from_ring(&event(position), position));
        journal.commit();
        let found: Vec<_> = drain(&spool)
            .iter()
            .map(|event| (event.seq, event.time.0))
            .collect();
        assert_eq!(found, [(1, 1), (2, 2), (3, 3)]);
    }

    #[test]
    fn an_overflow_is_counted_exactly_and_leaves_no_hole() {
        let (mut journal, spool) = open(&tempfile::tempfile().unwrap());
        for _ in 0..20_000 {
            journal.record(&Event::new(Kind::Exec, Time(0)));
        }
        journal.commit();
        let mut events = drain(&spool);
        assert!(journal.owes_a_record());
        journal.commit();
        events.extend(drain(&spool));
        assert!(
            events
                .iter()
                .map(|event| event.seq)
                .eq(1..=events.len() as u64)
        );
        assert_eq!(
            events.pop().unwrap().count,
            Some(20_000 - events.len() as u64)
        );
    }
}
