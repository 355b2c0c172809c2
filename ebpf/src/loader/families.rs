//! The families of probes: which programs each file in `probes/` has, and where they attach.
//!
//! A new family is a `.c` file there, which `build.rs` finds by itself, and a row here.

use super::settings::{NamespaceHook, Settings};

/// The families, in the order in which they are attached.
pub const FAMILIES: &[Family] = &[
    Family {
        name: "process",
        required: true,
        probes: &[
            Probe::new("on_exit", Target::Tracepoint("sched_process_exit")),
            Probe::new("on_exec", Target::Tracepoint("sched_process_exec")).slow_to_verify(),
            // Last: from then on processes are marked, and each mark needs an exit to remove it.
            Probe::new("on_fork", Target::Tracepoint("sched_process_fork")),
        ],
    },
    Family {
        name: NAMESPACE_FAMILY,
        required: false,
        probes: &[
            Probe::new("after_setns", Target::SyscallReturn("setns"))
                .only_if(|settings| settings.namespace_hook == NamespaceHook::Fexit),
            Probe::new("after_unshare", Target::SyscallReturn("unshare"))
                .only_if(|settings| settings.namespace_hook == NamespaceHook::Fexit),
            Probe::new("after_syscall", Target::Tracepoint("sys_exit"))
                .only_if(|settings| settings.namespace_hook == NamespaceHook::Syscall),
        ],
    },
];

/// The family behind [`NamespaceHook`].
pub const NAMESPACE_FAMILY: &str = "namespace";

/// The program of `probes/calibrate.c`, which is run once and attached nowhere.
pub const CALIBRATE: &str = "calibrate";

/// Probes that are attached together or not at all.
pub struct Family {
    /// Its file is `probes/NAME.c`.
    pub name: &'static str,
    /// Whether loading fails if the kernel refuses it. Otherwise it is left out.
    pub required: bool,
    /// In the order in which they are attached.
    pub probes: &'static [Probe],
}

/// One program.
pub struct Probe {
    /// The name of its C function.
    pub program: &'static str,
    pub target: Target,
    /// Whether the settings ask for it.
    pub is_wanted: fn(&Settings) -> bool,
    /// Whether it is worth a thread of its own to load.
    pub is_slow_to_verify: bool,
}

/// Where a probe attaches. Its `SEC` says the same.
#[derive(Clone, Copy)]
pub enum Target {
    /// `SEC("tp_btf/NAME")`: the BTF tracepoint of this name.
    Tracepoint(&'static str),
    /// `SEC("fexit/NAME")`: the return from this system call's function, as this CPU names that.
    SyscallReturn(&'static str),
}

impl Probe {
    const fn new(program: &'static str, target: Target) -> Self {
        Self {
            program,
            target,
            is_wanted: |_| true,
            is_slow_to_verify: false,
        }
    }

    const fn only_if(mut self, is_wanted: fn(&Settings) -> bool) -> Self {
        self.is_wanted = is_wanted;
        self
    }

    const fn slow_to_verify(mut self) -> Self {
        self.is_slow_to_verify = true;
        self
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::object;
    use std::collections::BTreeSet;

    #[test]
    fn the_table_lists_exactly_the_programs_of_the_object() {
        let mut listed = BTreeSet::from([CALIBRATE.to_owned()]);
        for family in FAMILIES {
            listed.extend(family.probes.iter().map(|probe| probe.program.to_owned()));
        }

        let compiled: BTreeSet<String> = object::parse().unwrap().programs.into_keys().collect();

        assert_eq!(listed, compiled);
    }

    #[test]
    fn each_probe_is_in_its_familys_file_under_the_section_of_its_target() {
        for family in FAMILIES {
            let source = source(family.name);

            for probe in family.probes {
                let section = match probe.target {
                    Target::Tracepoint(name) => format!("tp_btf/{name}"),
                    Target::SyscallReturn(name) => format!("fexit/{name}"),
                };
                let start = format!("SEC(\"{section}\")\nint {}(", probe.program);
                assert!(source.contains(&start), "{}.c lacks {start}", family.name);
            }
        }
    }

    /// They are built as one, where a file could use another's functions by accident.
    #[test]
    fn each_file_compiles_by_itself() {
        for name in FAMILIES.iter().map(|family| family.name).chain([CALIBRATE]) {
            assert!(object::compiles(&source(name)), "{name}.c");
        }
    }

    fn source(name: &str) -> String {
        std::fs::read_to_string(format!("probes/{name}.c")).unwrap()
    }
}
