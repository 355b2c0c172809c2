//! The probes, as the agent holds them: attached anew or taken over, and drained into the journal.

use crate::capture::cgroup;
use crate::capture::translate::Translator;
use crate::host;
use crate::options::{Hook, Options, Scope};
use crate::pipeline::journal::Journal;
use crate::supervision::{self, Init};
use nix::time::{ClockId, clock_gettime};
use sentinit::sys::MACHINE_NAMESPACE;
use sentinit_ebpf::{Attached, Error, NamespaceHook, Reader, Record, Settings};
use sentinit_protocol::{Event, Time};
use serde::{Deserialize, Serialize};
use std::os::fd::{AsFd, BorrowedFd, OwnedFd};
use std::os::unix::fs::MetadataExt;
use std::slice::from_ref;
use std::time::Duration;

pub struct Audit {
    ring: OwnedFd,
    /// With nobody else to keep them, these are what keeps the probes attached.
    _links: Vec<OwnedFd>,
    facts: Facts,
    reader: Reader,
    translator: Translator,
}

/// What the next agent cannot ask the kernel without capabilities.
#[derive(Serialize, Deserialize)]
struct Facts {
    ring_size: u32,
    namespace_hook: String,
    clock_offset: i64,
}

impl Audit {
    pub fn start(options: &Options, init: &mut Init) -> Result<Self, Error> {
        let kept = init
            .memory_file("probes")
            .map_err(|error| Error::Call("make a memory file".into(), error))?;
        let (ring, state, programs, links, facts) = match (
            init.take("ring"),
            init.take("state"),
            supervision::recall(&kept),
        ) {
            (Some(ring), Some(state), Some(facts)) => (
                ring,
                state,
                init.take_all("program"),
                init.take_all("link"),
                facts,
            ),
            _ => {
                let settings = settings(options, init.channel().is_some());
                let Attached {
                    ring,
                    state,
                    programs,
                    links,
                    namespace_hook,
                    clock_offset,
                } = sentinit_ebpf::attach(&settings)?;
                let namespace_hook = match namespace_hook {
                    NamespaceHook::Fexit => "fexit",
                    NamespaceHook::Syscall => "syscall",
                    NamespaceHook::Deferred => "deferred",
                };
                let facts = Facts {
                    ring_size: settings.ring_size,
                    namespace_hook: namespace_hook.into(),
                    clock_offset,
                };
                for (name, fds) in [
                    ("ring", from_ref(&ring)),
                    ("state", from_ref(&state)),
                    ("program", &programs),
                    ("link", &links),
                ] {
                    init.notifier
                        .store(name, &fds.iter().map(AsFd::as_fd).collect::<Vec<_>>());
                }
                // Last, because it tells the next agent that the rest is there.
                supervision::remember(&kept, &facts)
                    .map_err(|error| Error::Call("write a memory file".into(), error))?;
                (ring, state, programs, links, facts)
            }
        };
        let reader = Reader::new(
            ring.as_fd(),
            state.as_fd(),
            programs,
            facts.ring_size as usize,
        );
        let reader = reader.map_err(|error| Error::Call("map the ring".into(), error))?;
        Ok(Self {
            ring,
            _links: links,
            facts,
            translator: Translator::new(options, &reader),
            reader,
        })
    }

    /// Readable when the ring holds a record.
    pub fn fd(&self) -> BorrowedFd<'_> {
        self.ring.as_fd()
    }

    /// The container and pod that the agent itself is in, as far as its cgroup tells.
    pub fn own_place(&self) -> cgroup::Names {
        cgroup::names(&String::from_utf8_lossy(&self.reader.own_cgroup()), "")
    }

    pub fn namespace_hook(&self) -> &str {
        &self.facts.namespace_hook
    }

    /// Moves the records that are in the ring now to the journal. Returns how many bytes they took.
    pub fn drain(&mut self, journal: &mut Journal) -> u64 {
        let (start, end) = (self.reader.start(), self.reader.end());
        // Read each time, so that a stepped clock or a suspend is right from then on.
        let uptime = clock_gettime(ClockId::CLOCK_BOOTTIME)
            .map(Duration::from)
            .unwrap_or_default();
        let boot = Time(Time::now().minus(uptime).0 + self.facts.clock_offset);
        let mut position = start;
        while position < end
            && let Some((bytes, next)) = self.reader.read(position)
        {
            let event = Record::parse(bytes).map(|record| self.translator.translate(record, boot));
            crate::monitoring::health::BAD_RECORDS.add(event.is_none().into());
            journal.record_from_ring(&event.unwrap_or_else(|| Event::lost(1, "bad_record")), next);
            position = next;
            if journal.is_due() {
                journal.commit();
                self.reader.release(position);
            }
        }
        journal.record_losses(self.reader.losses());
        journal.commit();
        self.reader.release(position);
        position - start
    }

    /// Whether `bytes` at a time leave the ring comfortably empty.
    pub fn is_light(&self, bytes: u64) -> bool {
        bytes < u64::from(self.facts.ring_size) / 16
    }
}

/// `fexit`, except where using it could hang the machine.
///
/// Attaching or detaching it waits for an RCU Tasks grace period. Before Linux 6.9, that in turn
/// waits for any dying PID 1, which waits for its children. So a container that is killed while its
/// agent holds the hook never ends, and neither does any later grace period.
pub fn best_hook() -> NamespaceHook {
    let on_machine =
        std::fs::metadata("/proc/self/ns/pid").is_ok_and(|found| found.ino() == MACHINE_NAMESPACE);
    if on_machine || !host::kernel_is_before([6, 9]) {
        NamespaceHook::Fexit
    } else {
        NamespaceHook::Deferred
    }
}

fn settings(options: &Options, supervised: bool) -> Settings<'_> {
    let node_scope = options.scope == Scope::Node;
    Settings {
        node_scope,
        supervised,
        request_id_names: &options.request_id_names,
        namespace_hook: match options.namespace_hook {
            Hook::Auto => best_hook(),
            Hook::Syscall => NamespaceHook::Syscall,
            Hook::Deferred => NamespaceHook::Deferred,
        },
        max_processes: options
            .max_processes
            .unwrap_or(if node_scope { 65536 } else { 8192 }),
        ring_size: options
            .ring_size
            .unwrap_or(if node_scope { 16 << 20 } else { 4 << 20 }),
    }
}
