//! The running probes, whose ring is drained into the journal.

use super::attachment::{Attachment, AttachmentInfo};
use super::cgroup;
use super::translate::Translator;
use crate::host;
use crate::options::Options;
use crate::pipeline::Journal;
use crate::pipeline::counters::{LOSSES, LossReason};
use crate::supervision::Supervisor;
use sentinit_ebpf::{Error, Reader, Record};
use sentinit_protocol::Time;
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};

pub struct Probes {
    ring: OwnedFd,
    /// With no supervisor to hold copies, these are what keeps the probes attached.
    _links: Vec<OwnedFd>,
    info: AttachmentInfo,
    reader: Reader,
    translator: Translator,
}

impl Probes {
    pub fn start(options: &Options, supervisor: &mut Supervisor) -> Result<Self, Error> {
        let Attachment {
            ring,
            state,
            programs,
            links,
            info,
        } = Attachment::open(options, supervisor)?;

        let ring_size = info.ring_size as usize;
        let reader = Reader::new(ring.as_fd(), state.as_fd(), programs, ring_size)
            .map_err(|error| Error::Call("map the ring".into(), error))?;
        let translator = Translator::new(options, &reader);

        Ok(Self {
            ring,
            _links: links,
            info,
            reader,
            translator,
        })
    }

    /// Readable when the ring holds a record.
    pub fn ring_fd(&self) -> BorrowedFd<'_> {
        self.ring.as_fd()
    }

    /// The id of the container that the agent itself is in, if its cgroup tells.
    pub fn own_container_id(&self) -> Option<String> {
        let path = self.reader.own_cgroup();
        cgroup::names(&String::from_utf8_lossy(&path), "").container
    }

    pub fn namespace_hook(&self) -> &str {
        &self.info.namespace_hook
    }

    /// Moves the records that are in the ring now to the journal. Returns how many bytes they took.
    pub fn drain(&mut self, journal: &mut Journal) -> u64 {
        let start = self.reader.start();
        let end = self.reader.end();
        let boot_time = self.boot_time();

        let mut position = start;
        while position < end
            && let Some((bytes, next_position)) = self.reader.read(position)
        {
            let event = if let Some(record) = Record::parse(bytes) {
                self.translator.translate(record, boot_time)
            } else {
                LOSSES.of(LossReason::BadRecord).increment();
                LossReason::BadRecord.event(1)
            };
            position = next_position;
            journal.record_from_ring(&event, position);

            if journal.has_full_batch() {
                self.commit(journal, position);
            }
        }

        journal.record_losses(self.reader.losses());
        self.commit(journal, position);
        position - start
    }

    /// Whether draining `bytes` at a time leaves the ring comfortably empty.
    pub fn is_light_load(&self, bytes: u64) -> bool {
        bytes < u64::from(self.info.ring_size) / 16
    }

    /// Records leave the ring only once the spools have them.
    fn commit(&mut self, journal: &mut Journal, position: u64) {
        journal.commit();
        self.reader.release(position);
    }

    /// The wall-clock time at which the machine's boot clock read 0.
    ///
    /// It is read at each drain, so that times are right again after a stepped clock or a suspend.
    fn boot_time(&self) -> Time {
        let uptime = host::uptime();
        let Time(nanoseconds) = Time::now().minus(uptime);
        Time(nanoseconds + self.info.clock_offset)
    }
}
