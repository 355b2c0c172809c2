//! Loading the probes into the kernel and attaching them.
//!
//! aya's object layer parses and relocates. Its `EbpfLoader` is not used, because that always
//! parses the kernel's whole BTF and keeps the links' descriptors to itself.

use crate::btf::{self, Types};
use crate::layout::{MAX_NAME, MAX_NAMES, State};
use crate::sys::{self, Shared};
use aya_obj::Object;
use aya_obj::btf::{Btf, BtfFeatures};
use aya_obj::generated::bpf_attach_type::{self, BPF_TRACE_FEXIT, BPF_TRACE_RAW_TP};
use bytemuck::Zeroable;
use std::collections::BTreeMap;
use std::io;
use std::mem::offset_of;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::sync::atomic::Ordering::Relaxed;

/// Where the kernel describes its own types.
pub const BTF_PATH: &str = "/sys/kernel/btf/vmlinux";

/// The prefix of this CPU's system call functions, if the probes suit it.
const SYSCALL_PREFIX: Option<&str> = match () {
    () if cfg!(target_arch = "x86_64") => Some("__x64_sys_"),
    () if cfg!(all(target_arch = "aarch64", target_endian = "little")) => Some("__arm64_sys_"),
    () => None,
};

/// Whether the probes suit this CPU.
pub const SUPPORTS_THIS_CPU: bool = SYSCALL_PREFIX.is_some();

/// How `setns` and `unshare` are seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NamespaceHook {
    /// As they return, at no cost to other calls.
    Fexit,
    /// As they return, by a probe that runs after every system call on the machine.
    Syscall,
    /// At the thread's next fork, exec or exit.
    Deferred,
}

/// What to audit.
#[derive(Clone, Debug)]
pub struct Settings<'a> {
    /// Audit the containers below this PID namespace, rather than the namespace itself.
    pub node_scope: bool,
    /// The parent is the init, so its other children are the workload.
    pub supervised: bool,
    /// The variables that carry a request id, the preferred one first.
    pub request_id_names: &'a [String],
    /// The hook to try. If the kernel refuses it, changes are deferred.
    pub namespace_hook: NamespaceHook,
    /// How many processes can be tracked at once.
    pub max_processes: u32,
    /// The ring's size: a power of two, and a whole number of pages.
    pub ring_size: u32,
}

/// Running probes.
#[derive(Debug)]
pub struct Attached {
    /// The ring, for a [`Reader`](crate::Reader). It polls as readable when it holds a record.
    pub ring: OwnedFd,
    /// The counters, for the same.
    pub state: OwnedFd,
    /// The fork, exec and exit programs, for the same.
    pub programs: Vec<OwnedFd>,
    /// The links. They keep the programs, which keep the other maps.
    pub links: Vec<OwnedFd>,
    /// The hook that is in force.
    pub namespace_hook: NamespaceHook,
    /// How far this process's boot clock is ahead of the machine's, in a time namespace.
    pub clock_offset: i64,
}

/// Why there are no probes.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// They do not suit this CPU.
    #[error("there are no probes for this CPU")]
    Cpu,
    /// The kernel's types could not be read.
    #[error("cannot read {BTF_PATH}: {0}")]
    Btf(#[source] io::Error),
    /// The kernel lacks something that they need.
    #[error("the probes do not fit this kernel: {0}")]
    Kernel(String),
    /// A call to `bpf(2)` failed.
    #[error("cannot {0}: {1}")]
    Call(String, #[source] io::Error),
    /// They run, but do not see this PID namespace as it sees itself.
    #[error("the self-test failed: thread {0} was seen as {1}")]
    SelfTest(u32, u32),
}

/// Loads and attaches the probes for the caller's PID namespace, and proves that they work.
pub fn attach(settings: &Settings) -> Result<Attached, Error> {
    let prefix = SYSCALL_PREFIX.ok_or(Error::Cpu)?;
    let raw = std::fs::read(BTF_PATH).map_err(Error::Btf)?;
    let kernel = Types::index(&raw).ok_or_else(|| unfit("its BTF is in an unknown format"))?;
    let mut probes = Probes::prepare(&kernel, settings)?;
    let state = Shared::map(probes.maps["state"].as_fd(), 0, size_of::<State>(), false)
        .map_err(failed("map the state"))?;

    let calibrate = probes.load("calibrate", None)?;
    let before = sys::boot_time();
    sys::run_once(calibrate.as_fd()).map_err(failed("run a program (Linux 5.10 is needed)"))?;
    let (after, machine) = (
        sys::boot_time(),
        state.u64_at(offset_of!(State, boot_time)).load(Relaxed),
    );
    let clock_offset = if (before..=after).contains(&machine) {
        0
    } else {
        after.wrapping_sub(machine) as i64
    };

    let load = |name: &str, attach_type, kind, target: &str| {
        let id = kernel
            .find(kind, target)
            .ok_or_else(|| unfit(format!("it has no {target}")))?;
        probes.load(name, Some((attach_type, id)))
    };
    let tracepoint = |name, point| {
        load(
            name,
            BPF_TRACE_RAW_TP,
            btf::TYPEDEF,
            &format!("btf_trace_{point}"),
        )
    };
    let fexit = |call| {
        load(
            &format!("after_{call}"),
            BPF_TRACE_FEXIT,
            btf::FUNCTION,
            &format!("{prefix}{call}"),
        )
    };
    let link = |program: &OwnedFd| sys::link(program.as_fd()).map_err(failed("attach a probe"));
    // The workload is waiting for the verifier, so that gets two cores if there are two.
    let programs = std::thread::scope(|scope| {
        let exec = std::thread::Builder::new()
            .spawn_scoped(scope, || tracepoint("on_exec", "sched_process_exec"))
            .map_err(failed("start a thread"))?;
        let exit = tracepoint("on_exit", "sched_process_exit")?;
        let fork = tracepoint("on_fork", "sched_process_fork")?;
        let exec = exec
            .join()
            .unwrap_or_else(|panic| std::panic::resume_unwind(panic))?;
        // Fork last: from then on processes are marked, and each mark needs an exit to remove it.
        Ok(vec![exit, exec, fork])
    })?;
    let mut links = programs.iter().map(link).collect::<Result<Vec<_>, _>>()?;
    let hooks: Result<Vec<_>, Error> = match settings.namespace_hook {
        NamespaceHook::Fexit => ["setns", "unshare"]
            .into_iter()
            .map(|call| link(&fexit(call)?))
            .collect(),
        NamespaceHook::Syscall => {
            tracepoint("after_syscall", "sys_exit").and_then(|program| Ok(vec![link(&program)?]))
        }
        NamespaceHook::Deferred => Ok(Vec::new()),
    };
    let namespace_hook = if hooks.is_ok() {
        settings.namespace_hook
    } else {
        NamespaceHook::Deferred
    };
    links.extend(hooks.into_iter().flatten());

    let thread = std::thread::Builder::new()
        .spawn(sys::thread_id)
        .map_err(failed("start a thread"))?;
    let (thread, seen) = (
        thread.join().unwrap_or(0),
        state.u32_at(offset_of!(State, agent_thread)).load(Relaxed),
    );
    if thread != seen {
        return Err(Error::SelfTest(thread, seen));
    }
    let mut take = |name| {
        probes
            .maps
            .remove(name)
            .ok_or_else(|| unfit("a map is missing"))
    };
    Ok(Attached {
        ring: take("ring")?,
        state: take("state")?,
        programs,
        links,
        namespace_hook,
        clock_offset,
    })
}

/// A copy, because the ELF parser needs it aligned.
pub(crate) fn object_bytes() -> Vec<u8> {
    include_bytes!(concat!(env!("OUT_DIR"), "/probes.o")).to_vec()
}

/// The object, fitted to this kernel, and its maps.
struct Probes {
    object: Object,
    btf: OwnedFd,
    maps: BTreeMap<String, OwnedFd>,
}

impl Probes {
    fn prepare(kernel: &Types, settings: &Settings) -> Result<Self, Error> {
        let mut object = Object::parse(&object_bytes()).map_err(unfit)?;
        // What Linux 5.10 understands.
        let features = BtfFeatures::new(true, true, true, false, false, false, false, false);
        let own = object
            .fixup_and_sanitize_btf(&features)
            .map_err(unfit)?
            .map(Btf::to_bytes)
            .unwrap_or_default();
        let subset =
            kernel.subset_for(&Types::index(&own).ok_or_else(|| unfit("they have no BTF"))?);
        object
            .relocate_btf(&Btf::parse(&subset, object.endianness).map_err(unfit)?)
            .map_err(unfit)?;

        sys::lift_locked_memory_limit();
        let btf = sys::load_btf(&own).map_err(failed("use bpf(2)"))?;
        let (definitions, mut maps) = (std::mem::take(&mut object.maps), BTreeMap::new());
        for (name, map) in &definitions {
            let (entries, flags) = match name.as_str() {
                "ring" => (settings.ring_size, 0),
                "marks" => (settings.max_processes, 0),
                "threads" => (settings.max_processes * 2, 0),
                "sessions" => (settings.max_processes.div_ceil(8).max(16), 0),
                "state" => (1, sys::MMAPABLE),
                _ => (map.max_entries(), 0),
            };
            let fd = sys::create_map(name, map, entries, flags)
                .map_err(failed(format!("make the map {name}")))?;
            if name == "state" {
                sys::write_state(fd.as_fd(), &initial_state(settings)?)
                    .map_err(failed("configure the probes"))?;
            }
            // The ring has no entries to write, and its consumer must be able to move its position.
            if name != "ring" {
                sys::freeze(fd.as_fd()).map_err(failed(format!("freeze the map {name}")))?;
            }
            maps.insert(name.clone(), fd);
        }
        let code = object
            .functions
            .keys()
            .map(|&(section, _)| section)
            .collect();
        let placed = definitions
            .iter()
            .map(|(name, map)| (name.as_str(), maps[name].as_raw_fd(), map));
        object.relocate_maps(placed, &code).map_err(unfit)?;
        object.relocate_calls(&code).map_err(unfit)?;
        Ok(Self { object, btf, maps })
    }

    fn load(&self, name: &str, target: Option<(bpf_attach_type, u32)>) -> Result<OwnedFd, Error> {
        let program = &self.object.programs[name];
        let function = &self.object.functions[&program.function_key()];
        let load = |log: &mut [u8]| {
            sys::load_program(function, &program.license, self.btf.as_fd(), target, log)
        };
        load(&mut []).map_err(|error| {
            if error.raw_os_error() == Some(libc::EPERM) {
                return Error::Call(format!("load {name}"), error);
            }
            // The verifier gives its reason last, before a line of statistics.
            let mut log = vec![0; 16 << 20];
            let _ = load(&mut log);
            let log =
                String::from_utf8_lossy(log.split(|&byte| byte == 0).next().unwrap_or_default());
            let last = log.lines().count().saturating_sub(40);
            log.lines()
                .skip(last)
                .for_each(|line| log::debug!("verifier: {line}"));
            unfit(format!(
                "{name} was refused ({error}): {}",
                log.lines().nth_back(1).unwrap_or("no reason given")
            ))
        })
    }
}

fn initial_state(settings: &Settings) -> Result<State, Error> {
    let mut state = State {
        node_scope: settings.node_scope.into(),
        supervised: settings.supervised.into(),
        setns_number: libc::SYS_setns as u16,
        unshare_number: libc::SYS_unshare as u16,
        ..State::zeroed()
    };
    let names = settings.request_id_names;
    if names.len() > MAX_NAMES || names.iter().any(|name| name.len() >= MAX_NAME) {
        return Err(Error::Call(
            "set the request id names".into(),
            io::ErrorKind::InvalidInput.into(),
        ));
    }
    for (slot, name) in state.names.iter_mut().zip(names) {
        let text = format!("{name}=");
        slot.bytes[..text.len()].copy_from_slice(text.as_bytes());
        slot.mask[..text.len()].fill(0xff);
        slot.length = text.len() as u64;
    }
    Ok(state)
}

fn unfit(reason: impl ToString) -> Error {
    Error::Kernel(reason.to_string())
}

fn failed(what: impl Into<String>) -> impl FnOnce(io::Error) -> Error {
    |error| Error::Call(what.into(), error)
}
