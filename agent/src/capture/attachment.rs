//! Attaching the probes, or taking over those that an earlier agent attached.

use crate::host;
use crate::options::{HookChoice, Options, Scope};
use crate::supervision::{FdName, FdStore, Supervisor, kept_value};
use sentinit::sys::MACHINE_NAMESPACE;
use sentinit_ebpf::{Error, NamespaceHook, Settings};
use serde::{Deserialize, Serialize};
use std::fs::File;
use std::os::fd::OwnedFd;

/// The descriptors of running probes. See [`sentinit_ebpf::Attached`].
pub struct Attachment {
    pub ring: OwnedFd,
    pub state: OwnedFd,
    pub programs: Vec<OwnedFd>,
    pub links: Vec<OwnedFd>,
    pub info: AttachmentInfo,
}

/// What the next agent cannot ask the kernel without capabilities.
#[derive(Serialize, Deserialize)]
pub struct AttachmentInfo {
    pub ring_size: u32,
    pub namespace_hook: String,
    /// How far the agent's boot clock is ahead of the machine's, in nanoseconds.
    pub clock_offset: i64,
}

impl Attachment {
    pub fn open(options: &Options, supervisor: &mut Supervisor) -> Result<Self, Error> {
        let info_file = supervisor
            .fds
            .memory_file(FdName::Probes)
            .map_err(|error| Error::Call("make a memory file".into(), error))?;
        if let Some(attachment) = Self::take_over(&mut supervisor.fds, &info_file) {
            return Ok(attachment);
        }

        let attachment = Self::attach(&settings(options, supervisor.is_init()))?;
        attachment.store(&supervisor.fds, &info_file)?;
        Ok(attachment)
    }

    fn take_over(fds: &mut FdStore, info_file: &File) -> Option<Self> {
        // Both are taken before either is checked, so that half of a set is closed.
        let ring = fds.take(FdName::Ring);
        let state = fds.take(FdName::State);
        let info = kept_value::read(info_file)?;

        Some(Self {
            ring: ring?,
            state: state?,
            programs: fds.take_all(FdName::Program),
            links: fds.take_all(FdName::Link),
            info,
        })
    }

    fn attach(settings: &Settings) -> Result<Self, Error> {
        let attached = sentinit_ebpf::attach(settings)?;
        let info = AttachmentInfo {
            ring_size: settings.ring_size,
            namespace_hook: hook_name(attached.namespace_hook).into(),
            clock_offset: attached.clock_offset,
        };

        Ok(Self {
            ring: attached.ring,
            state: attached.state,
            programs: attached.programs,
            links: attached.links,
            info,
        })
    }

    fn store(&self, fds: &FdStore, info_file: &File) -> Result<(), Error> {
        fds.store(FdName::Ring, &self.ring);
        fds.store(FdName::State, &self.state);
        fds.store_all(FdName::Program, &self.programs);
        fds.store_all(FdName::Link, &self.links);

        // Last, because it tells the next agent that the rest is there.
        kept_value::write(info_file, &self.info)
            .map_err(|error| Error::Call("write a memory file".into(), error))
    }
}

/// `fexit`, except where using it could hang the machine.
///
/// Attaching or detaching it waits for an RCU Tasks grace period. Before Linux 6.9, that in turn
/// waits for any dying PID 1, which waits for its children. So a container that is killed while its
/// agent holds the hook never ends, and neither does any later grace period.
pub fn best_hook() -> NamespaceHook {
    let in_container = host::pid_namespace() != Some(MACHINE_NAMESPACE);
    if in_container && host::kernel_is_before(6, 9) {
        NamespaceHook::Deferred
    } else {
        NamespaceHook::Fexit
    }
}

/// As it is written in events.
fn hook_name(hook: NamespaceHook) -> &'static str {
    match hook {
        NamespaceHook::Fexit => "fexit",
        NamespaceHook::Syscall => "syscall",
        NamespaceHook::Deferred => "deferred",
    }
}

fn settings(options: &Options, under_init: bool) -> Settings<'_> {
    let namespace_hook = match options.namespace_hook {
        HookChoice::Auto => best_hook(),
        HookChoice::Syscall => NamespaceHook::Syscall,
        HookChoice::Deferred => NamespaceHook::Deferred,
    };

    let node_scope = options.scope == Scope::Node;
    let default_max_processes = if node_scope { 65536 } else { 8192 };
    let default_ring_size = if node_scope { 16 << 20 } else { 4 << 20 };

    Settings {
        node_scope,
        supervised: under_init,
        request_id_names: &options.request_id_names,
        namespace_hook,
        max_processes: options.max_processes.unwrap_or(default_max_processes),
        ring_size: options.ring_size.unwrap_or(default_ring_size),
    }
}
