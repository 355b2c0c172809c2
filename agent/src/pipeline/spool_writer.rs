//! The journal's end of one spool: numbering lines, batching them, and counting what does not fit.

use super::Destination;
use super::counters::{LOSSES, LossReason};
use super::spool::Spool;
use super::spool_header::Produced;
use crate::label::Label;
use sentinit_ebpf::Losses;
use sentinit_protocol::line;
use std::fs::File;
use std::io;
use std::sync::Arc;

/// Room that is held back for the agent's last events: the final `lost` record, and `stopped`.
const RESERVE: u64 = 8 << 10;

/// How much is gathered before it should be committed.
const BATCH: usize = 64 << 10;

pub struct SpoolWriter {
    pub destination: Destination,
    pub spool: Arc<Spool>,
    /// The state that the spool's file holds.
    committed: Produced,
    /// The state once `batch` is committed.
    pending: Produced,
    /// The lines that are not committed yet.
    batch: Vec<u8>,
    /// How many events those lines stand for.
    batch_events: u64,
    reserve: u64,
}

impl SpoolWriter {
    pub fn open(
        destination: Destination,
        file: File,
        capacity: u64,
        stream: u64,
    ) -> io::Result<Self> {
        let (spool, mut state) = Spool::open(file, capacity)?;

        // A spool on disk outlives the probes too. Its lines stay, under their old stream.
        if state.stream != stream {
            state = Produced {
                stream,
                dropped: state.dropped,
                undeliverable: state.undeliverable,
                ..Produced::default()
            };
        }

        Ok(Self {
            destination,
            spool: Arc::new(spool),
            committed: state,
            pending: state,
            batch: Vec::new(),
            batch_events: 0,
            reserve: RESERVE,
        })
    }

    /// Adds an event to the batch, or counts it as dropped.
    pub fn push(&mut self, body: &[u8]) {
        self.report_drops();

        // Reported only with another event. Otherwise each rejected `lost` record would cause more.
        self.pending.undeliverable = self.report_growth(
            LossReason::Undeliverable,
            self.pending.undeliverable,
            self.spool.consumed().undeliverable,
        );

        // No event may go ahead of the `lost` record for those before it.
        if self.pending.dropped == 0 && self.try_add_line(body) {
            self.batch_events += 1;
        } else {
            self.pending.dropped += 1;
            LOSSES.of(LossReason::SpoolFull).increment();
        }
    }

    /// Adds the event for the ring's record that ends at `position`, unless an earlier agent has.
    pub fn push_from_ring(&mut self, body: &[u8], position: u64) {
        if self.pending.ring_position < position {
            self.push(body);
            self.pending.ring_position = position;
        }
    }

    /// Adds a `lost` record for each of the probes' totals that has grown.
    pub fn report_probe_losses(&mut self, totals: Losses) {
        let reported = self.pending;
        self.pending.ring_full =
            self.report_growth(LossReason::RingFull, reported.ring_full, totals.ring_full);
        self.pending.table_full = self.report_growth(
            LossReason::TableFull,
            reported.table_full,
            totals.table_full,
        );
        self.pending.skipped =
            self.report_growth(LossReason::ProbeSkipped, reported.skipped, totals.skipped);
    }

    pub fn has_full_batch(&self) -> bool {
        self.batch.len() >= BATCH
    }

    pub fn has_unreported_drops(&self) -> bool {
        self.pending.dropped > 0
    }

    pub fn release_reserve(&mut self) {
        self.reserve = 0;
    }

    /// Writes the batch to the spool.
    pub fn commit(&mut self) {
        self.report_drops();
        if self.pending == self.committed {
            return;
        }

        if let Err(error) = self.spool.append(&self.batch, self.pending) {
            self.drop_batch(&error);
        }

        self.committed = self.pending;
        self.batch_events = 0;
        self.batch.clear();
        self.batch.shrink_to(2 * BATCH);
    }

    /// When the disk or the memory is full: takes the batch's numbers back, and counts its events.
    fn drop_batch(&mut self, error: &io::Error) {
        let is_first_failure = self.committed.dropped == 0;
        if is_first_failure {
            let name = self.destination.name();
            log::warn!("cannot write to the {name} spool: {error}");
        }

        self.pending = Produced {
            ring_position: self.pending.ring_position,
            dropped: self.pending.dropped + self.batch_events,
            ..self.committed
        };
        let _ = self.spool.append(&[], self.pending);
    }

    /// Adds a `lost` record for what `total` has grown by. Returns how much is then reported.
    fn report_growth(&mut self, reason: LossReason, reported: u64, total: u64) -> u64 {
        if total > reported && self.try_add_lost(reason, total - reported) {
            total
        } else {
            reported
        }
    }

    /// Adds the `lost` record for the events that found no room, once there is room again.
    fn report_drops(&mut self) {
        let dropped = self.pending.dropped;
        if dropped == 0 {
            return;
        }

        // Resuming at the first free byte would fill the spool with `lost` records.
        let is_stopping = self.reserve == 0;
        if !is_stopping && self.room() < self.spool.capacity() / 4 {
            return;
        }

        if self.try_add_lost(LossReason::SpoolFull, dropped) {
            self.batch_events += dropped;
            self.pending.dropped = 0;
        }
    }

    /// Returns whether the record fitted.
    fn try_add_lost(&mut self, reason: LossReason, count: u64) -> bool {
        let mut body = Vec::new();
        line::body(&reason.event(count), &mut body);
        self.try_add_line(&body)
    }

    /// Gives an event the next number, and adds its line. Returns whether the line fitted.
    fn try_add_line(&mut self, body: &[u8]) -> bool {
        let room = self.room();
        let start = self.batch.len();
        let seq = self.pending.seq + 1;
        line::stamp(self.pending.stream, seq, body, &mut self.batch);

        let length = self.batch.len() - start;
        if length as u64 > room {
            self.batch.truncate(start);
            return false;
        }

        self.pending.seq = seq;
        true
    }

    /// How many more bytes the batch may take.
    fn room(&self) -> u64 {
        let taken = self.reserve + self.batch.len() as u64;
        self.spool.room().saturating_sub(taken)
    }
}
