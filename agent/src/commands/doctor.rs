//! What auditing needs, whether it is there, and how to get it under each manager.

use crate::host;
use crate::sys::privileges::{self, CAP_BPF, CAP_PERFMON, CAP_SYS_ADMIN};
use crate::{FAILURE, sys};
use nix::sys::resource::{Resource, getrlimit};
use sentinit::sys::{Capabilities, Startup};
use sentinit_ebpf::{BTF_PATH, Error, NamespaceHook, Settings};
use serde::Serialize;
use std::fs;
use std::io::Write;
use std::os::unix::fs::MetadataExt;

#[derive(Serialize)]
struct Check {
    name: &'static str,
    ok: bool,
    detail: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    fix: Option<Fix>,
}

#[derive(Clone, Copy, Serialize)]
struct Fix {
    docker: &'static str,
    podman: &'static str,
    nspawn: &'static str,
    kubernetes: &'static str,
}

/// `sentinit-agent doctor`. Returns 0 if the probes can be attached here.
pub fn run(json: bool) -> u8 {
    privileges::raise();
    let mut checks = needs();
    if checks.iter().all(|check| check.ok) {
        checks.push(trial());
    }
    let ok = checks.iter().all(|check| check.ok);
    let mut report = String::new();
    for Check {
        name,
        ok,
        detail,
        fix,
    } in &checks
    {
        report += &format!(
            "{:8}{name:16}{detail}\n",
            if *ok { "ok" } else { "MISSING" }
        );
        for (manager, fix) in fix.iter().flat_map(Fix::each) {
            report += &format!("{:10}{manager:14}{fix}\n", "");
        }
    }
    if json {
        report = format!("{}\n", serde_json::json!({"ok": ok, "checks": checks}));
    }
    if std::io::stdout().write_all(report.as_bytes()).is_ok() && ok {
        0
    } else {
        FAILURE
    }
}

/// In one line: why the probes could not be attached, and what to do under this manager.
pub fn explain(error: &Error, startup: &Startup) -> String {
    let missing = needs()
        .into_iter()
        .filter_map(|check| Some((check.detail, check.fix?)));
    let advice = missing.map(|(detail, fix)| {
        let fix = match host::manager_name(startup).as_deref() {
            _ if startup.setting("KUBERNETES_SERVICE_HOST").is_some() => fix.kubernetes,
            Some("podman") => fix.podman,
            Some("systemd-nspawn") => fix.nspawn,
            _ => fix.docker,
        };
        format!("{detail}: {fix}")
    });
    let advice: Vec<String> = advice.collect();
    if advice.is_empty() {
        format!("{error}; see `sentinit-agent doctor`")
    } else {
        advice.join("; ")
    }
}

fn needs() -> Vec<Check> {
    vec![
        cpu(),
        kernel(),
        btf(),
        capabilities(),
        seccomp(),
        user_namespace(),
        lockdown(),
        locked_memory(),
    ]
}

fn cpu() -> Check {
    let cpu = std::env::consts::ARCH;
    let problem =
        (!sentinit_ebpf::SUPPORTS_THIS_CPU).then(|| format!("there are no probes for {cpu}"));
    Check::new(
        "cpu",
        cpu,
        problem,
        Fix::everywhere("use an x86-64 or arm64 machine"),
    )
}

fn kernel() -> Check {
    let release = host::kernel_release().unwrap_or_default();

    let problem = host::kernel_is_before([5, 10]).then(|| format!("Linux {release} is too old"));
    Check::new(
        "kernel",
        &release,
        problem,
        Fix::everywhere("use a host with Linux 5.10 or later"),
    )
}

fn locked_memory() -> Check {
    let is_low = getrlimit(Resource::RLIMIT_MEMLOCK).is_ok_and(|(_, most)| most < 64 << 20);
    let binds = is_low
        && host::kernel_is_before([5, 11])
        && !Capabilities::get().has(privileges::CAP_SYS_RESOURCE);
    let fix = Fix {
        docker: "add --ulimit memlock=-1",
        podman: "add --ulimit memlock=-1",
        nspawn: "add --rlimit=RLIMIT_MEMLOCK=infinity",
        kubernetes: "add SYS_RESOURCE to securityContext.capabilities.add",
    };
    Check::new(
        "locked_memory",
        "no limit on maps",
        binds.then(|| "this kernel counts maps against a low RLIMIT_MEMLOCK".into()),
        fix,
    )
}

fn btf() -> Check {
    let problem = fs::File::open(BTF_PATH)
        .err()
        .map(|error| format!("cannot read {BTF_PATH} ({})", error.kind()));
    // Any mounted sysfs has this folder, so with it there the kernel is what lacks BTF.
    let fix = match fs::exists("/sys/kernel/mm") {
        Ok(true) => Fix::everywhere(
            "use a host kernel built with CONFIG_DEBUG_INFO_BTF, and do not mask that path",
        ),
        _ => Fix {
            docker: "add -v /sys/kernel/btf:/sys/kernel/btf:ro",
            podman: "add -v /sys/kernel/btf:/sys/kernel/btf:ro",
            nspawn: "add --bind-ro=/sys/kernel/btf",
            kubernetes: "mount a read-only hostPath volume at /sys/kernel/btf",
        },
    };
    Check::new("btf", BTF_PATH, problem, fix)
}

fn capabilities() -> Check {
    let held = Capabilities::get();
    let wanted = [(CAP_BPF, "CAP_BPF"), (CAP_PERFMON, "CAP_PERFMON")].into_iter();
    let missing = wanted.filter(|&(number, _)| !held.has(number) && !held.has(CAP_SYS_ADMIN));
    let (numbers, names): (Vec<u32>, Vec<&str>) = missing.unzip();
    let problem = (!names.is_empty()).then(|| format!("the agent lacks {}", names.join(" and ")));
    // The container has them, but they do not reach a user other than root.
    let fix = if numbers
        .iter()
        .all(|&number| sentinit::sys::in_bounding_set(number))
    {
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
    Check::new(
        "capabilities",
        "CAP_BPF and CAP_PERFMON, or CAP_SYS_ADMIN",
        problem,
        fix,
    )
}

fn seccomp() -> Check {
    let filtered = sys::has_seccomp_filter();
    let blocked = filtered
        && matches!(
            sys::try_bpf().raw_os_error(),
            Some(libc::EPERM | libc::ENOSYS | libc::EACCES)
        );
    let fix = Fix {
        docker: "add --security-opt seccomp=images/seccomp.json",
        podman: "add --security-opt seccomp=images/seccomp.json",
        nspawn: "add --system-call-filter=bpf",
        kubernetes: "use images/seccomp.json as a Localhost seccompProfile",
    };
    Check::new(
        "seccomp",
        "bpf(2) is allowed",
        blocked.then(|| "the seccomp profile refuses bpf(2)".into()),
        fix,
    )
}

fn user_namespace() -> Check {
    // PROC_USER_INIT_INO in include/linux/proc_ns.h.
    let nested =
        fs::metadata("/proc/self/ns/user").is_ok_and(|namespace| namespace.ino() != 0xEFFF_FFFD);
    let fix = Fix {
        docker: "use a rootful daemon and --userns=host",
        podman: "run podman as root, with --userns=host",
        nspawn: "add --private-users=no",
        kubernetes: "set hostUsers: true, or audit from the node with --scope node",
    };
    let problem = nested.then(|| "capabilities in a user namespace do not allow probes".into());
    Check::new("user_namespace", "the machine's own", problem, fix)
}

fn lockdown() -> Check {
    let strict = fs::read_to_string("/sys/kernel/security/lockdown")
        .is_ok_and(|mode| mode.contains("[confidentiality]"));
    let problem = strict.then(|| "kernel lockdown keeps probes from reading kernel memory".into());
    Check::new(
        "lockdown",
        "none seen",
        problem,
        Fix::everywhere("boot the host with lockdown=integrity"),
    )
}

/// Attaches the probes for a moment, and reads nothing from them.
fn trial() -> Check {
    let settings = Settings {
        node_scope: false,
        supervised: false,
        request_id_names: &[],
        namespace_hook: crate::capture::probes::best_hook(),
        max_processes: 16,
        ring_size: 64 << 10,
    };
    let attached = sentinit_ebpf::attach(&settings);
    let detail = match attached.as_ref().map(|attached| attached.namespace_hook) {
        Ok(NamespaceHook::Fexit) => "attached, and the self-test passed",
        _ => {
            "attached, and the self-test passed; without fexit, namespace changes are reported late"
        }
    };
    let fix = Fix::everywhere(
        "look for SELinux or AppArmor denials on the host; --log-level debug shows the verifier's log",
    );
    Check::new(
        "probes",
        detail,
        attached.err().map(|error| error.to_string()),
        fix,
    )
}

impl Check {
    fn new(name: &'static str, when_well: &str, problem: Option<String>, fix: Fix) -> Self {
        let ok = problem.is_none();
        Self {
            name,
            ok,
            detail: problem.unwrap_or_else(|| when_well.into()),
            fix: (!ok).then_some(fix),
        }
    }
}

impl Fix {
    fn everywhere(fix: &'static str) -> Self {
        Self {
            docker: fix,
            podman: fix,
            nspawn: fix,
            kubernetes: fix,
        }
    }

    fn each(&self) -> Vec<(&'static str, &'static str)> {
        if self.docker == self.kubernetes {
            return vec![("Anywhere", self.docker)];
        }
        vec![
            ("Docker", self.docker),
            ("Podman", self.podman),
            ("nspawn", self.nspawn),
            ("Kubernetes", self.kubernetes),
        ]
    }
}
