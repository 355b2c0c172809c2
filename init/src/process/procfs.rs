//! What `/proc` says about other processes, where there is a `/proc` for this PID namespace.

use crate::sys::{Fd, Metadata, Pid};
use crate::text::buffer::{self, Show};
use container_interface::text::{decimal, split, words};
use linux_raw_sys::general::O_DIRECTORY;

/// Bounds a walk up the process tree, which pids that are reused meanwhile could turn into a loop.
const MAX_ANCESTORS: usize = 4096;

/// Proof that `/proc` numbers processes as the init does.
#[derive(Clone, Copy)]
pub struct Proc(());

impl Proc {
    /// `None` if there is no `/proc`, or it belongs to an outer PID namespace.
    pub fn get() -> Option<Self> {
        let depth = namespace_depth(&"self")?;
        (depth == 1).then_some(Self(()))
    }

    /// Visits each process, while `visit` returns true.
    pub fn visit_processes(self, visit: &mut dyn FnMut(Pid) -> bool) {
        let Ok(directory) = Fd::open_with(c"/proc", O_DIRECTORY, 0) else {
            return;
        };

        directory.list(&mut |name| match decimal(name.to_bytes()) {
            Some(pid) => visit(pid as Pid),
            None => true,
        });
    }

    /// Whether the process lives in a PID namespace below the init's.
    pub fn is_nested(self, pid: Pid) -> bool {
        namespace_depth(&pid).is_some_and(|depth| depth > 1)
    }

    /// The child of `root` that `pid` is, or descends from.
    pub fn ancestor_under(self, root: Pid, mut pid: Pid) -> Option<Pid> {
        for _ in 0..MAX_ANCESTORS {
            let parent = self.parent(pid)?;
            if parent == root {
                return Some(pid);
            }
            pid = parent;
        }
        None
    }

    /// The parent's pid: 0 if it is outside the namespace, `None` if the process is gone.
    pub fn parent(self, pid: Pid) -> Option<Pid> {
        let mut storage = [0; 128];
        let stat = open(&pid, "stat")?.fill(&mut storage).ok()?;

        // The state and the parent follow the name, which is in brackets and may hold anything.
        let after_name = split(stat, b')').last()?;
        let parent = words(after_name).nth(1)?;
        Some(decimal(parent)? as Pid)
    }

    /// The effective uid.
    pub fn owner(self, pid: Pid) -> Option<u32> {
        let mut storage = [0; 32];
        let path = buffer::path(&mut storage, "/proc/%", &[&pid]).ok()?;
        Some(Metadata::of(path).ok()?.uid)
    }
}

/// `process` is a pid, or `self`.
fn open(process: &dyn Show, file: &str) -> Option<Fd> {
    let mut storage = [0; 40];
    let path = buffer::path(&mut storage, "/proc/%/%", &[process, &file]).ok()?;
    Fd::open(path).ok()
}

/// How many PID namespaces, from that of `/proc` down, have a number for the process.
fn namespace_depth(process: &dyn Show) -> Option<usize> {
    const KEY: &[u8] = b"\nNSpid:";

    let file = open(process, "status")?;
    let mut matched = 0;
    let mut depth = 0;

    // A long list of groups comes first, so the file is scanned rather than held.
    let mut storage = [0; 512];
    while let chunk @ [_, ..] = file.fill(&mut storage).ok()? {
        for &byte in chunk {
            match (KEY.get(matched), byte) {
                // Before the key's end. Any newline may be its start.
                (Some(&wanted), _) if byte == wanted => matched += 1,
                (Some(_), b'\n') => matched = 1,
                (Some(_), _) => matched = 0,

                // After the key, a tab comes before each number.
                (None, b'\t') => depth += 1,
                (None, b'\n') => return Some(depth),
                (None, _) => {}
            }
        }
    }
    None
}
