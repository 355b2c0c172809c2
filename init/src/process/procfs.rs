//! What `/proc` says about other processes, where there is a `/proc` for this PID namespace.

use crate::sys::{Fd, Metadata, Pid};
use crate::text::buffer::{self, Show};
use container_interface::text::{decimal, split, words};
use linux_raw_sys::general::O_DIRECTORY;

/// Proof that `/proc` numbers processes as the init does.
#[derive(Clone, Copy)]
pub struct Proc(());

impl Proc {
    /// `None` if there is no `/proc`, or it belongs to an outer PID namespace.
    pub fn get() -> Option<Self> {
        (namespace_depth(&"self")? == 1).then_some(Self(()))
    }

    /// Visits each process, while `visit` returns true.
    pub fn each(self, visit: &mut dyn FnMut(Pid) -> bool) {
        if let Ok(directory) = Fd::open_with(c"/proc", O_DIRECTORY, 0) {
            directory
                .list(&mut |name| decimal(name.to_bytes()).is_none_or(|pid| visit(pid as Pid)));
        }
    }

    /// Whether the process lives in a PID namespace below the init's.
    pub fn is_nested(self, pid: Pid) -> bool {
        namespace_depth(&pid).is_some_and(|depth| depth > 1)
    }

    /// The child of `root` that `pid` is, or descends from.
    pub fn branch(self, mut pid: Pid, root: Pid) -> Option<Pid> {
        // The bound guards against a loop made by pids being reused during the walk.
        for _ in 0..4096 {
            match self.parent(pid)? {
                parent if parent == root => return Some(pid),
                parent => pid = parent,
            }
        }
        None
    }

    /// The parent's pid: 0 if it is outside the namespace, `None` if the process is gone.
    pub fn parent(self, pid: Pid) -> Option<Pid> {
        let mut storage = [0; 128];
        let stat = open(&pid, "stat")?.fill(&mut storage).ok()?;
        // The name before these fields is in brackets, and may hold anything.
        let fields = split(stat, b')').last()?;
        decimal(words(fields).nth(1)?).map(|parent| parent as Pid)
    }

    /// The effective uid.
    pub fn owner(self, pid: Pid) -> Option<u32> {
        let found = buffer::path(&mut [0; 32], "/proc/%", &[&pid]).and_then(Metadata::of);
        found.ok().map(|found| found.uid)
    }
}

fn open(process: &dyn Show, file: &str) -> Option<Fd> {
    buffer::path(&mut [0; 40], "/proc/%/%", &[process, &file])
        .and_then(Fd::open)
        .ok()
}

/// How many PID namespaces, from that of `/proc` down, have a number for the process.
fn namespace_depth(process: &dyn Show) -> Option<usize> {
    const KEY: &[u8] = b"\nNSpid:";
    let file = open(process, "status")?;
    // A long list of groups comes first, so the file is scanned rather than held.
    let (mut chunk, mut matched, mut depth) = ([0; 512], 0, 0);
    while let bytes @ [_, ..] = file.fill(&mut chunk).ok()? {
        for &byte in bytes {
            match KEY.get(matched) {
                Some(&wanted) => {
                    matched = if byte == wanted {
                        matched + 1
                    } else {
                        usize::from(byte == b'\n')
                    }
                }
                None if byte == b'\n' => return Some(depth),
                None => depth += usize::from(byte == b'\t'),
            }
        }
    }
    None
}
