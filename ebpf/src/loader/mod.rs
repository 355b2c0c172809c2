//! Loading the probes into the kernel and attaching them.
//!
//! aya's object layer parses and relocates. Its `EbpfLoader` is not used, because that always
//! parses the kernel's whole BTF and keeps the links' descriptors to itself.

mod error;
mod families;
mod maps;
mod programs;
mod settings;

pub use error::Error;
pub use settings::{NamespaceHook, Settings};

use crate::btf::{BTF_PATH, Types};
use crate::layout::State;
use crate::sys::{self, ReadOnlyMapping, bpf};
use families::{CALIBRATE, FAMILIES, Family, NAMESPACE_FAMILY, Probe};
use programs::{Programs, SYSCALL_PREFIX};
use std::mem::offset_of;
use std::os::fd::{AsFd, OwnedFd};
use std::thread;

/// Whether the probes suit this CPU.
pub const SUPPORTS_THIS_CPU: bool = SYSCALL_PREFIX.is_some();

/// Running probes.
#[derive(Debug)]
pub struct Attached {
    /// The ring, for a [`Reader`](crate::Reader). It polls as readable when it holds a record.
    pub ring: OwnedFd,
    /// The counters, for a `Reader` too.
    pub state: OwnedFd,
    /// The fork, exec and exit programs, whose skipped runs a `Reader` counts.
    pub programs: Vec<OwnedFd>,
    /// The links. They keep the programs, which keep the other maps.
    pub links: Vec<OwnedFd>,
    /// The hook that is in force.
    pub namespace_hook: NamespaceHook,
    /// How far this process's boot clock is ahead of the machine's, in a time namespace.
    pub clock_offset: i64,
}

/// Loads and attaches the probes for the caller's PID namespace, and proves that they work.
pub fn attach(settings: &Settings) -> Result<Attached, Error> {
    if !SUPPORTS_THIS_CPU {
        return Err(Error::Cpu);
    }
    let raw_btf = std::fs::read(BTF_PATH).map_err(Error::Btf)?;
    let Some(kernel) = Types::index(&raw_btf) else {
        return Err(Error::kernel("its BTF is in an unknown format"));
    };

    let (programs, mut maps) = Programs::prepare(&kernel, settings)?;
    let ring = maps.take(maps::RING)?;
    let state = maps.take(maps::STATE)?;
    let shared_state = ReadOnlyMapping::new(state.as_fd(), 0, size_of::<State>())
        .map_err(Error::cannot("map the state"))?;

    let mut attached = Attached {
        ring,
        state,
        programs: Vec::new(),
        links: Vec::new(),
        namespace_hook: settings.namespace_hook,
        clock_offset: calibrate(&programs, &shared_state)?,
    };

    for family in FAMILIES {
        match attach_family(family, &programs, settings) {
            Ok(running) => {
                attached.links.extend(running.links);
                if family.required {
                    attached.programs.extend(running.programs);
                }
            }
            Err(error) if family.required => return Err(error),
            // The kernel refuses an optional family, so the others go on without it.
            Err(error) => {
                log::debug!("going on without the {} probes: {error}", family.name);
                if family.name == NAMESPACE_FAMILY {
                    attached.namespace_hook = NamespaceHook::Deferred;
                }
            }
        }
    }

    self_test(&shared_state)?;
    Ok(attached)
}

/// The descriptors of a family that is attached.
struct RunningFamily {
    programs: Vec<OwnedFd>,
    links: Vec<OwnedFd>,
}

/// Tells the probes what their scope is. Returns the [`Attached::clock_offset`].
fn calibrate(programs: &Programs, state: &ReadOnlyMapping) -> Result<i64, Error> {
    let program = programs.load_unattached(CALIBRATE)?;

    let before = sys::boot_time();
    bpf::run_once(program.as_fd())
        .map_err(Error::cannot("run a program (Linux 5.10 is needed)"))?;
    let after = sys::boot_time();

    // The program read the machine's clock between those two readings of this process's.
    let on_machine = state.load_u64(offset_of!(State, boot_time));
    if (before..=after).contains(&on_machine) {
        Ok(0)
    } else {
        Ok(after.wrapping_sub(on_machine) as i64)
    }
}

/// Attaches those of a family's probes that the settings ask for. After a failure none is left.
fn attach_family(
    family: &Family,
    programs: &Programs,
    settings: &Settings,
) -> Result<RunningFamily, Error> {
    let mut wanted: Vec<&Probe> = family.probes.iter().collect();
    wanted.retain(|probe| (probe.is_wanted)(settings));
    let programs = programs.load_all(&wanted)?;

    let mut links = Vec::new();
    for program in &programs {
        let link = bpf::link(program.as_fd()).map_err(Error::cannot("attach a probe"))?;
        links.push(link);
    }
    Ok(RunningFamily { programs, links })
}

/// Starts a thread, and checks that the fork probe saw it under the id that it has here.
fn self_test(state: &ReadOnlyMapping) -> Result<(), Error> {
    let thread = thread::Builder::new()
        .spawn(sys::thread_id)
        .map_err(Error::cannot("start a thread"))?;
    let id = thread.join().unwrap_or(0);

    let seen_as = state.load_u32(offset_of!(State, agent_thread));
    if id != seen_as {
        return Err(Error::SelfTest(id, seen_as));
    }
    Ok(())
}
