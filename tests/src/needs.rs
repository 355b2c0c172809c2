//! What a test needs of the machine. A skip is always named, and with `CI=true` it is a failure.

use std::io::Write;
use std::path::Path;
use std::process::{Command, Stdio};

/// Something that a machine may lack.
#[derive(Clone, Copy, Debug)]
pub enum Need {
    /// Real root.
    Root,
    /// Root, or user namespaces: enough for a [`sandbox`](crate::sandbox).
    Sandbox,
    /// Root, and a kernel with BTF.
    Probes,
    /// A program in `PATH`, or a file by its absolute path.
    Program(&'static str),
    /// The Python packages of `tests/requirements.txt`.
    PythonTools,
}

/// Returns from the test, recording a skip, unless the machine meets every [`Need`].
#[macro_export]
macro_rules! needs {
    ($($need:expr),+) => {
        #[allow(unused_imports)]
        let met = { use $crate::Need::*; $crate::satisfied(&[$($need),+]) };
        if !met {
            return;
        }
    };
}

/// [`needs!`] for an audited [`Container`](crate::Container), and for anything more that is listed.
#[macro_export]
macro_rules! needs_probes {
    ($($more:expr),*) => {
        $crate::needs!(Probes, Program("runc"), Program("busybox") $(, $more)*)
    };
}

/// The work behind [`needs!`].
pub fn satisfied(needs: &[Need]) -> bool {
    let Some(unmet) = needs.iter().find(|need| !need.is_met()) else {
        return true;
    };
    let skip = format!(
        "skipped {}: needs {unmet:?}\n",
        std::thread::current().name().unwrap_or("?")
    );
    assert!(std::env::var("CI").as_deref() != Ok("true"), "{skip}");
    // Written past the test runner's capture, which hides the output of tests that pass.
    std::io::stderr()
        .write_all(skip.as_bytes())
        .expect("standard error is open");
    false
}

/// Whether this is one of the emulated machines of `make kernels`: slow, and ours to do with as we like.
pub fn in_guest() -> bool {
    std::env::var_os("SENTINIT_TEST_GUEST").is_some()
}

impl Need {
    fn is_met(&self) -> bool {
        let root = nix::unistd::geteuid().is_root();
        match self {
            Self::Root => root,
            Self::Sandbox => {
                let mut probe = Command::new("unshare");
                probe
                    .args(["-rfp", "--mount-proc", "true"])
                    .stderr(Stdio::null());
                root || probe.status().is_ok_and(|status| status.success())
            }
            Self::Probes => root && Path::new("/sys/kernel/btf/vmlinux").exists(),
            Self::PythonTools => Path::new(&crate::python_tool("kubernetes-validate")).exists(),
            Self::Program(name) => crate::find_program(name).is_some(),
        }
    }
}
