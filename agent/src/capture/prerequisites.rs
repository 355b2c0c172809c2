//! What the probes need, whether it is there, and how to get it under each manager.

use super::attachment::best_hook;
use crate::host;
use crate::sys::privileges::{CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN, CAP_SYS_RESOURCE};
use crate::sys::seccomp;
use nix::sys::resource::{Resource, getrlimit};
use sentinit::sys::{Capabilities, Startup, in_bounding_set};
use sentinit_ebpf::{BTF_PATH, Error, NamespaceHook, Settings};
use serde::Serialize;
use std::fs::{self, File};
use std::os::unix::fs::MetadataExt;

/// `PROC_USER_INIT_INO` in the kernel's `include/linux/proc_ns.h`.
const MACHINE_USER_NAMESPACE: u64 = 0xEFFF_FFFD;

/// The locked memory that is sure to hold the probes' maps.
const ENOUGH_LOCKED_MEMORY: u64 = 64 << 20;

/// One need, and whether it is met.
#[derive(Serialize)]
pub struct Check {
    pub name: &'static str,
    pub ok: bool,
    /// What was found, or what is wrong.
    pub detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub fix: Option<Fix>,
}

/// What to do under each manager.
#[derive(Clone, Copy, Serialize)]
pub struct Fix {
    pub docker: &'static str,
    pub podman: &'static str,
    pub nspawn: &'static str,
    pub kubernetes: &'static str,
}

/// The checks that need no probes to be attached.
pub fn check_all() -> Vec<Check> {
    vec![
        check_cpu(),
        check_kernel(),
        check_btf(),
        check_capabilities(),
        check_seccomp(),
        check_user_namespace(),
        check_lockdown(),
        check_locked_memory(),
    ]
}

/// Attaches the probes for a moment, and reads nothing from them.
pub fn check_by_attaching() -> Check {
    const NAME: &str = "probes";
    const PASSED: &str = "attached, and the self-test passed";

    let settings = Settings {
        node_scope: false,
        supervised: false,
        request_id_names: &[],
        namespace_hook: best_hook(),
        max_processes: 16,
        ring_size: 64 << 10,
    };

    match sentinit_ebpf::attach(&settings) {
        Ok(attached) if attached.namespace_hook == NamespaceHook::Fexit => {
            Check::passed(NAME, PASSED)
        }
        Ok(_) => {
            let detail = format!("{PASSED}; without fexit, namespace changes are reported late");
            Check::passed(NAME, detail)
        }
        Err(error) => {
            let fix = Fix::everywhere(
                "look for SELinux or AppArmor denials on the host; \
                 --log-level debug shows the verifier's log",
            );
            Check::failed(NAME, error.to_string(), fix)
        }
    }
}

/// In one line: why the probes could not be attached, and what to do under this manager.
pub fn explain(error: &Error, startup: &Startup) -> String {
    let mut advice = Vec::new();
    for check in check_all() {
        if let Some(fix) = check.fix {
            advice.push(format!(
                "{}: {}",
                check.detail,
                fix.for_this_manager(startup)
            ));
        }
    }

    if advice.is_empty() {
        return format!("{error}; see `sentinit-agent doctor`");
    }
    advice.join("; ")
}

impl Check {
    fn passed(name: &'static str, detail: impl Into<String>) -> Self {
        Self {
            name,
            ok: true,
            detail: detail.into(),
            fix: None,
        }
    }

    fn failed(name: &'static str, problem: impl Into<String>, fix: Fix) -> Self {
        Self {
            name,
            ok: false,
            detail: problem.into(),
            fix: Some(fix),
        }
    }
}

impl Fix {
    pub fn is_same_everywhere(&self) -> bool {
        [self.podman, self.nspawn, self.kubernetes] == [self.docker; 3]
    }

    fn everywhere(advice: &'static str) -> Self {
        Self {
            docker: advice,
            podman: advice,
            nspawn: advice,
            kubernetes: advice,
        }
    }

    fn for_this_manager(&self, startup: &Startup) -> &'static str {
        if startup.setting("KUBERNETES_SERVICE_HOST").is_some() {
            return self.kubernetes;
        }

        match host::manager_name(startup).as_deref() {
            Some("podman") => self.podman,
            Some("systemd-nspawn") => self.nspawn,
            _ => self.docker,
        }
    }
}

fn check_cpu() -> Check {
    const NAME: &str = "cpu";

    let cpu = std::env::consts::ARCH;
    if sentinit_ebpf::SUPPORTS_THIS_CPU {
        return Check::passed(NAME, cpu);
    }

    let fix = Fix::everywhere("use an x86-64 or arm64 machine");
    Check::failed(NAME, format!("there are no probes for {cpu}"), fix)
}

fn check_kernel() -> Check {
    const NAME: &str = "kernel";

    let release = host::kernel_release().unwrap_or_default();
    if !host::kernel_is_before(5, 10) {
        return Check::passed(NAME, release);
    }

    let fix = Fix::everywhere("use a host with Linux 5.10 or later");
    Check::failed(NAME, format!("Linux {release} is too old"), fix)
}

fn check_btf() -> Check {
    const NAME: &str = "btf";

    let Err(error) = File::open(BTF_PATH) else {
        return Check::passed(NAME, BTF_PATH);
    };

    // Any mounted sysfs has this folder, so with it there the kernel is what lacks BTF.
    let has_sysfs = fs::exists("/sys/kernel/mm").unwrap_or(false);
    let fix = if has_sysfs {
        Fix::everywhere(
            "use a host kernel built with CONFIG_DEBUG_INFO_BTF, and do not mask that path",
        )
    } else {
        Fix {
            docker: "add -v /sys/kernel/btf:/sys/kernel/btf:ro",
            podman: "add -v /sys/kernel/btf:/sys/kernel/btf:ro",
            nspawn: "add --bind-ro=/sys/kernel/btf",
            kubernetes: "mount a read-only hostPath volume at /sys/kernel/btf",
        }
    };
    let problem = format!("cannot read {BTF_PATH} ({})", error.kind());
    Check::failed(NAME, problem, fix)
}

fn check_capabilities() -> Check {
    const NAME: &str = "capabilities";

    let held = Capabilities::get();
    let mut missing = Vec::new();
    let mut container_has_them = true;
    for (capability, name) in [(CAP_BPF, "CAP_BPF"), (CAP_PERFMON, "CAP_PERFMON")] {
        if !held.has(capability) && !held.has(CAP_SYS_ADMIN) {
            missing.push(name);
            container_has_them &= in_bounding_set(capability);
        }
    }
    if missing.is_empty() {
        return Check::passed(NAME, "CAP_BPF and CAP_PERFMON, or CAP_SYS_ADMIN");
    }

    let fix = if container_has_them {
        // A container's capabilities do not reach a user other than root.
        Fix::everywhere(
            "run as root, or `setcap cap_bpf,cap_perfmon=p` on sentinit and sentinit-agent; \
             the workload and its children never have them",
        )
    } else {
        Fix {
            docker: "add --cap-add BPF --cap-add PERFMON (before Docker 23, --cap-add SYS_ADMIN)",
            podman: "add --cap-add BPF --cap-add PERFMON",
            nspawn: "add --capability=CAP_BPF,CAP_PERFMON",
            kubernetes: "set securityContext.capabilities.add: [BPF, PERFMON]",
        }
    };
    let problem = format!("the agent lacks {}", missing.join(" and "));
    Check::failed(NAME, problem, fix)
}

fn check_seccomp() -> Check {
    const NAME: &str = "seccomp";

    if !seccomp::blocks_bpf() {
        return Check::passed(NAME, "bpf(2) is allowed");
    }

    let fix = Fix {
        docker: "add --security-opt seccomp=images/seccomp.json",
        podman: "add --security-opt seccomp=images/seccomp.json",
        nspawn: "add --system-call-filter=bpf",
        kubernetes: "use images/seccomp.json as a Localhost seccompProfile",
    };
    Check::failed(NAME, "the seccomp profile refuses bpf(2)", fix)
}

fn check_user_namespace() -> Check {
    const NAME: &str = "user_namespace";

    let is_nested = fs::metadata("/proc/self/ns/user")
        .is_ok_and(|namespace| namespace.ino() != MACHINE_USER_NAMESPACE);
    if !is_nested {
        return Check::passed(NAME, "the machine's own");
    }

    let fix = Fix {
        docker: "use a rootful daemon and --userns=host",
        podman: "run podman as root, with --userns=host",
        nspawn: "add --private-users=no",
        kubernetes: "set hostUsers: true, or audit from the node with --scope node",
    };
    let problem = "capabilities in a user namespace do not allow probes";
    Check::failed(NAME, problem, fix)
}

fn check_lockdown() -> Check {
    const NAME: &str = "lockdown";

    let modes = fs::read_to_string("/sys/kernel/security/lockdown").unwrap_or_default();
    if !modes.contains("[confidentiality]") {
        return Check::passed(NAME, "none seen");
    }

    let fix = Fix::everywhere("boot the host with lockdown=integrity");
    let problem = "kernel lockdown keeps probes from reading kernel memory";
    Check::failed(NAME, problem, fix)
}

fn check_locked_memory() -> Check {
    const NAME: &str = "locked_memory";

    let limit_is_low =
        getrlimit(Resource::RLIMIT_MEMLOCK).is_ok_and(|(_soft, hard)| hard < ENOUGH_LOCKED_MEMORY);
    let limit_covers_maps = host::kernel_is_before(5, 11);
    let can_raise_limit = Capabilities::get().has(CAP_SYS_RESOURCE);
    if !limit_is_low || !limit_covers_maps || can_raise_limit {
        return Check::passed(NAME, "no limit on maps");
    }

    let fix = Fix {
        docker: "add --ulimit memlock=-1",
        podman: "add --ulimit memlock=-1",
        nspawn: "add --rlimit=RLIMIT_MEMLOCK=infinity",
        kubernetes: "add SYS_RESOURCE to securityContext.capabilities.add",
    };
    let problem = "this kernel counts maps against a low RLIMIT_MEMLOCK";
    Check::failed(NAME, problem, fix)
}
