//! Fitting the programs to this kernel, and getting them past its verifier.

use super::error::Error;
use super::families::{Probe, Target};
use super::maps::Maps;
use super::settings::Settings;
use crate::btf::{self, BTF_KIND_FUNC, BTF_KIND_TYPEDEF, Types};
use crate::object;
use crate::sys::bpf::{self, Attachment};
use aya_obj::Object;
use aya_obj::btf::{Btf, BtfFeatures};
use aya_obj::generated::bpf_attach_type::{BPF_TRACE_FEXIT, BPF_TRACE_RAW_TP};
use std::os::fd::{AsFd, OwnedFd};
use std::{io, panic, thread};

/// The prefix of this CPU's system call functions, if the probes suit it.
pub const SYSCALL_PREFIX: Option<&str> = if cfg!(target_arch = "x86_64") {
    Some("__x64_sys_")
} else if cfg!(all(target_arch = "aarch64", target_endian = "little")) {
    Some("__arm64_sys_")
} else {
    None
};

/// The room for the verifier's account of a program that it refuses.
const VERIFIER_LOG_SIZE: usize = 16 << 20;

/// How many lines from the end of that account go to the debug log.
const VERIFIER_LINES_LOGGED: usize = 40;

/// The programs, fitted to this kernel and to their maps, and ready to load.
pub struct Programs<'a> {
    kernel: &'a Types<'a>,
    object: Object,
    /// The object's own BTF, in the kernel.
    btf: OwnedFd,
}

impl<'a> Programs<'a> {
    /// Also makes the maps. The programs refer to those by their descriptors' numbers.
    pub fn prepare(kernel: &'a Types, settings: &Settings) -> Result<(Self, Maps), Error> {
        let mut object = object::parse().map_err(Error::kernel)?;
        let own_btf = sanitized_btf(&mut object)?;
        relocate_fields(&mut object, &own_btf, kernel)?;

        crate::sys::lift_locked_memory_limit();
        let btf = bpf::load_btf(&own_btf).map_err(Error::cannot("use bpf(2)"))?;

        let definitions = std::mem::take(&mut object.maps);
        let mut maps = Maps::default();
        let mut created = Vec::new();
        for (name, definition) in &definitions {
            let fd = maps.create(name, definition, settings)?;
            created.push((name.as_str(), fd, definition));
        }

        let functions = object.functions.keys();
        let code_sections = functions.map(|&(section, _)| section).collect();
        object
            .relocate_maps(created.into_iter(), &code_sections)
            .map_err(Error::kernel)?;
        object
            .relocate_calls(&code_sections)
            .map_err(Error::kernel)?;

        let programs = Self {
            kernel,
            object,
            btf,
        };
        Ok((programs, maps))
    }

    /// Loads a program that is to be run with [`bpf::run_once`].
    pub fn load_unattached(&self, name: &str) -> Result<OwnedFd, Error> {
        self.load(name, None)
    }

    /// Loads these probes, and returns their programs in the same order.
    ///
    /// The workload is waiting for the verifier, so that gets two cores if there are two.
    pub fn load_all(&self, probes: &[&Probe]) -> Result<Vec<OwnedFd>, Error> {
        thread::scope(|scope| {
            // Start the slow ones first, each on a thread of its own.
            let mut threads = Vec::new();
            for (index, probe) in probes.iter().enumerate() {
                if probe.is_slow_to_verify {
                    let thread = thread::Builder::new()
                        .spawn_scoped(scope, || self.load_probe(probe))
                        .map_err(Error::cannot("start a thread"))?;
                    threads.push((index, thread));
                }
            }

            let mut programs = Vec::new();
            for probe in probes {
                if !probe.is_slow_to_verify {
                    programs.push(self.load_probe(probe)?);
                }
            }

            for (index, thread) in threads {
                match thread.join() {
                    Ok(program) => programs.insert(index, program?),
                    Err(payload) => panic::resume_unwind(payload),
                }
            }
            Ok(programs)
        })
    }

    fn load_probe(&self, probe: &Probe) -> Result<OwnedFd, Error> {
        let attachment = match probe.target {
            Target::Tracepoint(name) => Attachment {
                attach_type: BPF_TRACE_RAW_TP,
                btf_id: self.find(BTF_KIND_TYPEDEF, &format!("btf_trace_{name}"))?,
            },
            Target::SyscallReturn(name) => {
                let prefix = SYSCALL_PREFIX.ok_or(Error::Cpu)?;
                Attachment {
                    attach_type: BPF_TRACE_FEXIT,
                    btf_id: self.find(BTF_KIND_FUNC, &format!("{prefix}{name}"))?,
                }
            }
        };
        self.load(probe.program, Some(attachment))
    }

    fn find(&self, kind: u32, name: &str) -> Result<u32, Error> {
        let id = self.kernel.find(kind, name);
        id.ok_or_else(|| Error::kernel(format!("it has no {name}")))
    }

    fn load(&self, name: &str, attachment: Option<Attachment>) -> Result<OwnedFd, Error> {
        let program = &self.object.programs[name];
        let function = &self.object.functions[&program.function_key()];
        let btf = self.btf.as_fd();
        let load_with_log =
            |log: &mut [u8]| bpf::load_program(function, &program.license, btf, attachment, log);

        // A log slows the verifier down, so only a program that it refuses is tried with one.
        let error = match load_with_log(&mut []) {
            Ok(program) => return Ok(program),
            Err(error) => error,
        };
        if error.raw_os_error() == Some(libc::EPERM) {
            return Err(Error::Call(format!("load {name}"), error));
        }

        let mut log = vec![0; VERIFIER_LOG_SIZE];
        let _ = load_with_log(&mut log);
        Err(explain_refusal(name, &error, &log))
    }
}

/// The object's BTF, with only what Linux 5.10 understands.
fn sanitized_btf(object: &mut Object) -> Result<Vec<u8>, Error> {
    // Functions, global functions and data sections, but none of the later kinds.
    let features = BtfFeatures::new(true, true, true, false, false, false, false, false);
    let btf = object
        .fixup_and_sanitize_btf(&features)
        .map_err(Error::kernel)?;
    Ok(btf.map(Btf::to_bytes).unwrap_or_default())
}

/// Points each access to a field of `probes/include/kernel.h` at its place in this kernel.
fn relocate_fields(object: &mut Object, own_btf: &[u8], kernel: &Types) -> Result<(), Error> {
    let Some(own_types) = Types::index(own_btf) else {
        return Err(Error::kernel("they have no BTF"));
    };

    let subset = btf::subset(kernel, &own_types);
    let subset = Btf::parse(&subset, object.endianness).map_err(Error::kernel)?;
    object.relocate_btf(&subset).map_err(Error::kernel)
}

fn explain_refusal(name: &str, error: &io::Error, log: &[u8]) -> Error {
    let text = log.split(|&byte| byte == 0).next().unwrap_or_default();
    let text = String::from_utf8_lossy(text);

    let skipped = text.lines().count().saturating_sub(VERIFIER_LINES_LOGGED);
    for line in text.lines().skip(skipped) {
        log::debug!("verifier: {line}");
    }

    // The verifier gives its reason last, before a line of statistics.
    let reason = text.lines().nth_back(1).unwrap_or("no reason given");
    Error::kernel(format!("{name} was refused ({error}): {reason}"))
}
