//! Numbering events and putting them in each destination's spool, exactly once.
//!
//! A destination that falls behind loses events alone, and gets a `lost` record in their place. So
//! each has its own `seq`, and they agree until one of them overflows.

use super::Destination;
use super::counters::{EVENTS, LOSSES, LossReason};
use super::spool::Spool;
use super::spool_writer::SpoolWriter;
use crate::label::Label;
use sentinit_ebpf::Losses;
use sentinit_protocol::{Event, line};
use std::fs::File;
use std::io;
use std::sync::Arc;
use std::time::{Duration, Instant};

pub struct Journal {
    stream: u64,
    writers: Vec<SpoolWriter>,
    /// The event in hand as JSON, without its stream and `seq`. The buffer is reused.
    body: Vec<u8>,
}

pub struct NamedSpool {
    pub destination: Destination,
    pub spool: Arc<Spool>,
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
    pub fn add_destination(
        &mut self,
        destination: Destination,
        file: File,
        capacity: u64,
    ) -> io::Result<Arc<Spool>> {
        let writer = SpoolWriter::open(destination, file, capacity, self.stream)?;
        let spool = writer.spool.clone();
        self.writers.push(writer);
        Ok(spool)
    }

    pub fn spools(&self) -> Vec<NamedSpool> {
        self.writers
            .iter()
            .map(|writer| NamedSpool {
                destination: writer.destination,
                spool: writer.spool.clone(),
            })
            .collect()
    }

    /// Adds one of the agent's own events.
    pub fn record(&mut self, event: &Event) {
        self.encode(event);
        for writer in &mut self.writers {
            writer.push(&self.body);
        }
    }

    /// Adds the event for the ring's record that ends at `position`, to the spools that lack it.
    pub fn record_from_ring(&mut self, event: &Event, position: u64) {
        self.encode(event);
        for writer in &mut self.writers {
            writer.push_from_ring(&self.body, position);
        }
    }

    /// Adds `lost` records for whatever the probes have counted since the last such records.
    pub fn record_losses(&mut self, losses: Losses) {
        LOSSES.of(LossReason::RingFull).set(losses.ring_full);
        LOSSES.of(LossReason::TableFull).set(losses.table_full);
        LOSSES.of(LossReason::ProbeSkipped).set(losses.skipped);

        for writer in &mut self.writers {
            writer.report_probe_losses(losses);
        }
    }

    /// Whether enough has been gathered for a commit.
    pub fn has_full_batch(&self) -> bool {
        self.writers.iter().any(SpoolWriter::has_full_batch)
    }

    /// Makes all that was added safe from a kill.
    pub fn commit(&mut self) {
        for writer in &mut self.writers {
            writer.commit();
        }
    }

    /// Whether a `lost` record is waiting for room. A later commit adds it.
    pub fn has_unreported_drops(&self) -> bool {
        self.writers.iter().any(SpoolWriter::has_unreported_drops)
    }

    /// Lets the agent's last few events into a full spool.
    pub fn release_reserve(&mut self) {
        for writer in &mut self.writers {
            writer.release_reserve();
        }
    }

    /// Waits for the destinations, and logs those that did not finish within `limit`.
    pub fn flush(&mut self, limit: Duration) {
        self.commit();

        let start = Instant::now();
        for writer in &self.writers {
            writer.spool.close();
        }

        for writer in &self.writers {
            let time_left = limit.saturating_sub(start.elapsed());
            if !writer.spool.wait_until_empty(time_left) {
                let bytes = writer.spool.waiting_bytes();
                let name = writer.destination.name();
                log::warn!("--flush-timeout ran out with {bytes} bytes in the {name} spool");
            }
            writer.spool.sync();
        }
    }

    fn encode(&mut self, event: &Event) {
        EVENTS.of(event.kind).increment();
        line::body(event, &mut self.body);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use sentinit_protocol::Time;
    use sentinit_protocol::event::Kind;

    fn open(file: &File) -> (Journal, Arc<Spool>) {
        let mut journal = Journal::new(7);
        let file = file.try_clone().unwrap();
        let spool = journal.add_destination(Destination::Events, file, 1 << 20);
        (journal, spool.unwrap())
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

    /// The event's time is its position in the ring.
    fn record_at(journal: &mut Journal, position: u64) {
        let event = Event::new(Kind::Exec, Time(position as i64));
        journal.record_from_ring(&event, position);
    }

    #[test]
    fn a_replayed_ring_adds_only_what_was_not_committed() {
        let file = tempfile::tempfile().unwrap();
        let (mut killed, _) = open(&file);
        record_at(&mut killed, 1);
        killed.commit();
        record_at(&mut killed, 2);

        let (mut replacement, spool) = open(&file);
        for position in 1..=3 {
            record_at(&mut replacement, position);
        }
        replacement.commit();

        let found: Vec<_> = drain(&spool)
            .iter()
            .map(|event| (event.seq, event.time))
            .collect();
        assert_eq!(found, [(1, Time(1)), (2, Time(2)), (3, Time(3))]);
    }

    #[test]
    fn an_overflow_is_counted_exactly_and_leaves_no_hole() {
        let (mut journal, spool) = open(&tempfile::tempfile().unwrap());
        for _ in 0..20_000 {
            journal.record(&Event::new(Kind::Exec, Time(0)));
        }
        journal.commit();

        // Once there is room again, the next commit adds the `lost` record.
        let mut events = drain(&spool);
        assert!(journal.has_unreported_drops());
        journal.commit();
        events.extend(drain(&spool));

        let numbers = events.iter().map(|event| event.seq);
        assert!(numbers.eq(1..=events.len() as u64));
        let lost = events.pop().unwrap();
        assert_eq!(lost.count, Some(20_000 - events.len() as u64));
    }
}
