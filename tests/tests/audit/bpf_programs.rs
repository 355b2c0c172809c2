//! Which BPF programs the kernel has loaded. The guests have no bpftool to ask.

use harness::*;
use nix::libc;
use std::collections::BTreeSet;
use std::{fs, io};

const BPF_PROG_GET_NEXT_ID: libc::c_int = 11;

/// The part of `union bpf_attr` that `BPF_PROG_GET_NEXT_ID` uses.
#[repr(C)]
struct GetNextId {
    start_id: u32,
    next_id: u32,
}

/// The ids of the programs that a container's init keeps for its agent.
pub fn held_by_init(container: &Container) -> BTreeSet<u32> {
    // The workload starts only once the agent has handed everything over.
    container
        .events()
        .wait_for("the workload", |event| event.is("exec"));

    let mut ids = BTreeSet::new();
    for entry in fs::read_dir(format!("/proc/{}/fdinfo", container.init_pid())).unwrap() {
        let info = fs::read_to_string(entry.unwrap().path()).unwrap();
        if let Some(id) = info
            .lines()
            .find_map(|line| line.strip_prefix("prog_id:\t"))
        {
            ids.insert(id.parse().unwrap());
        }
    }

    assert!(ids.len() >= 3, "it holds only {ids:?}");
    ids
}

/// Whether the kernel has a program with this id. Asking takes no reference to the program.
pub fn is_loaded(id: &u32) -> bool {
    let mut query = GetNextId {
        start_id: id - 1,
        next_id: 0,
    };
    let size = size_of_val(&query);

    // SAFETY: the kernel reads `size` bytes of `query`, and writes only its `next_id`.
    let result =
        unsafe { libc::syscall(libc::SYS_bpf, BPF_PROG_GET_NEXT_ID, &raw mut query, size) };
    if result != 0 {
        // There is no program with this id or a higher one.
        assert_eq!(io::Error::last_os_error().kind(), io::ErrorKind::NotFound);
        return false;
    }

    query.next_id == *id
}
