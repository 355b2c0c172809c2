//! What a test needs of the machine. A skip is always named, and with `CI=true` it is a failure.

use crate::{find_program, python_tool};
use std::io::{self, Write};
use std::path::Path;
use std::process::{Command, Stdio};
use std::{env, thread};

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
        let met = {
            use $crate::Need::*;
            $crate::satisfied(&[$($need),+])
        };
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

/// Whether the machine meets every need. If not, this records a skip. [`needs!`] calls it.
pub fn satisfied(needs: &[Need]) -> bool {
    let Some(unmet) = needs.iter().find(|need| !need.is_met()) else {
        return true;
    };

    // The test runner names each thread after its test.
    let thread = thread::current();
    let test = thread.name().unwrap_or("?");
    let skip = format!("skipped {test}: needs {unmet:?}\n");
    assert!(env::var("CI").as_deref() != Ok("true"), "{skip}");

    // Written past the test runner's capture, which hides the output of tests that pass.
    io::stderr()
        .write_all(skip.as_bytes())
        .expect("standard error is open");
    false
}

/// Whether this is one of the emulated machines of `make kernels`, which are slow and disposable.
pub fn in_guest() -> bool {
    env::var_os("SENTINIT_TEST_GUEST").is_some()
}

impl Need {
    fn is_met(&self) -> bool {
        let is_root = nix::unistd::geteuid().is_root();
        match self {
            Self::Root => is_root,
            Self::Sandbox => is_root || has_user_namespaces(),
            Self::Probes => is_root && Path::new("/sys/kernel/btf/vmlinux").exists(),
            Self::Program(name) => find_program(name).is_some(),
            Self::PythonTools => Path::new(&python_tool("kubernetes-validate")).exists(),
        }
    }
}

fn has_user_namespaces() -> bool {
    Command::new("unshare")
        .args(["-rfp", "--mount-proc", "true"])
        .stderr(Stdio::null())
        .status()
        .is_ok_and(|status| status.success())
}
