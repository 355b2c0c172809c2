//! `bpf(2)` and shared memory, behind safe functions.

use aya_obj::generated::{bpf_attach_type, bpf_attr, bpf_cmd, bpf_prog_info, bpf_prog_type};
use aya_obj::{Function, Map};
use std::ffi::CStr;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::sync::atomic::{AtomicU32, AtomicU64};

/// Lets user space map an array's value.
pub const MMAPABLE: u32 = 1 << 10;

/// Makes one call. `fill` may point the attributes only at memory that outlives the call.
fn bpf(command: bpf_cmd, fill: impl FnOnce(&mut bpf_attr)) -> io::Result<i32> {
    // SAFETY: the union is plain integers, and the kernel wants unused ones to be zero.
    let mut attributes: bpf_attr = unsafe { std::mem::zeroed() };
    fill(&mut attributes);
    // SAFETY: the size is the union's, and each caller below passes live buffers with their lengths.
    let result = unsafe {
        libc::syscall(
            libc::SYS_bpf,
            command as i32,
            &raw mut attributes,
            size_of::<bpf_attr>(),
        )
    };
    if result < 0 {
        Err(io::Error::last_os_error())
    } else {
        Ok(result as i32)
    }
}

fn open(command: bpf_cmd, fill: impl FnOnce(&mut bpf_attr)) -> io::Result<OwnedFd> {
    // SAFETY: these commands return a new descriptor.
    bpf(command, fill).map(|fd| unsafe { OwnedFd::from_raw_fd(fd) })
}

fn object_name(name: &str) -> [libc::c_char; 16] {
    std::array::from_fn(|at| name.bytes().take(15).nth(at).unwrap_or(0) as libc::c_char)
}

/// Before Linux 5.11, maps count against this limit.
pub fn lift_locked_memory_limit() {
    let mut limit = libc::rlimit {
        rlim_cur: libc::RLIM_INFINITY,
        rlim_max: libc::RLIM_INFINITY,
    };
    // SAFETY: the kernel reads or writes one `rlimit`. If it refuses, making a map will say so.
    unsafe {
        if libc::setrlimit(libc::RLIMIT_MEMLOCK, &raw const limit) != 0
            && libc::getrlimit(libc::RLIMIT_MEMLOCK, &raw mut limit) == 0
        {
            limit.rlim_cur = limit.rlim_max;
            libc::setrlimit(libc::RLIMIT_MEMLOCK, &raw const limit);
        }
    }
}

pub fn load_btf(btf: &[u8]) -> io::Result<OwnedFd> {
    open(bpf_cmd::BPF_BTF_LOAD, |attributes| {
        attributes.__bindgen_anon_7.btf = btf.as_ptr() as u64;
        attributes.__bindgen_anon_7.btf_size = btf.len() as u32;
    })
}

pub fn create_map(name: &str, map: &Map, entries: u32, flags: u32) -> io::Result<OwnedFd> {
    open(bpf_cmd::BPF_MAP_CREATE, |attributes| {
        attributes.__bindgen_anon_1.map_type = map.map_type();
        attributes.__bindgen_anon_1.key_size = map.key_size();
        attributes.__bindgen_anon_1.value_size = map.value_size();
        attributes.__bindgen_anon_1.max_entries = entries;
        attributes.__bindgen_anon_1.map_flags = flags;
        attributes.__bindgen_anon_1.map_name = object_name(name);
    })
}

/// Sets the only entry of the state map.
pub fn write_state(map: BorrowedFd, state: &crate::layout::State) -> io::Result<()> {
    let key = 0u32;
    let written = bpf(bpf_cmd::BPF_MAP_UPDATE_ELEM, |attributes| {
        attributes.__bindgen_anon_2.map_fd = map.as_raw_fd() as u32;
        attributes.__bindgen_anon_2.key = &raw const key as u64;
        attributes.__bindgen_anon_2.__bindgen_anon_1.value = std::ptr::from_ref(state) as u64;
    });
    written.map(drop)
}

/// From now on only probes can write to the map.
pub fn freeze(map: BorrowedFd) -> io::Result<()> {
    bpf(bpf_cmd::BPF_MAP_FREEZE, |attributes| {
        attributes.__bindgen_anon_2.map_fd = map.as_raw_fd() as u32
    })
    .map(drop)
}

/// Loads a program: for `target`, an attach type and a kernel BTF id, or else to be run by hand.
pub fn load_program(
    function: &Function,
    license: &CStr,
    btf: BorrowedFd,
    target: Option<(bpf_attach_type, u32)>,
    log: &mut [u8],
) -> io::Result<OwnedFd> {
    let functions = function.func_info.func_info_bytes();
    open(bpf_cmd::BPF_PROG_LOAD, |attributes| {
        let (kind, (attach_type, id)) = match target {
            Some((attach_type, id)) => (
                bpf_prog_type::BPF_PROG_TYPE_TRACING,
                (attach_type as u32, id),
            ),
            None => (bpf_prog_type::BPF_PROG_TYPE_RAW_TRACEPOINT, (0, 0)),
        };
        attributes.__bindgen_anon_3.prog_type = kind as u32;
        attributes.__bindgen_anon_3.expected_attach_type = attach_type;
        attributes.__bindgen_anon_3.attach_btf_id = id;
        attributes.__bindgen_anon_3.prog_name = object_name(&function.name);
        attributes.__bindgen_anon_3.insns = function.instructions.as_ptr() as u64;
        attributes.__bindgen_anon_3.insn_cnt = function.instructions.len() as u32;
        attributes.__bindgen_anon_3.license = license.as_ptr() as u64;
        attributes.__bindgen_anon_3.prog_btf_fd = btf.as_raw_fd() as u32;
        attributes.__bindgen_anon_3.func_info = functions.as_ptr() as u64;
        attributes.__bindgen_anon_3.func_info_cnt = function.func_info.len() as u32;
        attributes.__bindgen_anon_3.func_info_rec_size = function.func_info_rec_size as u32;
        if !log.is_empty() {
            attributes.__bindgen_anon_3.log_level = 1;
            attributes.__bindgen_anon_3.log_buf = log.as_mut_ptr() as u64;
            attributes.__bindgen_anon_3.log_size = log.len() as u32;
        }
    })
}

/// Runs a program once, in this thread.
pub fn run_once(program: BorrowedFd) -> io::Result<()> {
    bpf(bpf_cmd::BPF_PROG_TEST_RUN, |attributes| {
        attributes.test.prog_fd = program.as_raw_fd() as u32
    })
    .map(drop)
}

/// Attaches a program where it was loaded for. It stays while any copy of the result is open.
pub fn link(program: BorrowedFd) -> io::Result<OwnedFd> {
    open(bpf_cmd::BPF_RAW_TRACEPOINT_OPEN, |attributes| {
        attributes.raw_tracepoint.prog_fd = program.as_raw_fd() as u32
    })
}

/// How often the kernel has not run a program because it was already running on that CPU.
pub fn skipped_runs(program: BorrowedFd) -> u64 {
    // SAFETY: the structure is plain integers, and zero lengths ask for none of its lists.
    let mut info: bpf_prog_info = unsafe { std::mem::zeroed() };
    let _ = bpf(bpf_cmd::BPF_OBJ_GET_INFO_BY_FD, |attributes| {
        attributes.info.bpf_fd = program.as_raw_fd() as u32;
        attributes.info.info_len = size_of::<bpf_prog_info>() as u32;
        attributes.info.info = &raw mut info as u64;
    });
    info.recursion_misses
}

pub fn thread_id() -> u32 {
    // SAFETY: it takes nothing and cannot fail.
    unsafe { libc::gettid() as u32 }
}

pub fn page_size() -> usize {
    // SAFETY: it takes no memory.
    unsafe { libc::sysconf(libc::_SC_PAGESIZE) as usize }
}

/// This process's boot clock, in nanoseconds.
pub fn boot_time() -> u64 {
    let mut time = libc::timespec {
        tv_sec: 0,
        tv_nsec: 0,
    };
    // SAFETY: the kernel writes one `timespec`.
    unsafe { libc::clock_gettime(libc::CLOCK_BOOTTIME, &raw mut time) };
    time.tv_sec as u64 * 1_000_000_000 + time.tv_nsec as u64
}

/// Part of a map, shared with the kernel.
pub struct Shared {
    start: *mut u8,
    length: usize,
}

impl Shared {
    pub fn map(fd: BorrowedFd, offset: usize, length: usize, writable: bool) -> io::Result<Self> {
        let access = libc::PROT_READ | if writable { libc::PROT_WRITE } else { 0 };
        // SAFETY: the kernel picks an unused address.
        let start = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                length,
                access,
                libc::MAP_SHARED,
                fd.as_raw_fd(),
                offset as i64,
            )
        };
        if start == libc::MAP_FAILED {
            Err(io::Error::last_os_error())
        } else {
            Ok(Self {
                start: start.cast(),
                length,
            })
        }
    }

    /// A number that the kernel may change at any time. Store to it only in a writable mapping.
    pub fn u64_at(&self, offset: usize) -> &AtomicU64 {
        assert!(offset.is_multiple_of(8) && offset + 8 <= self.length);
        // SAFETY: it is aligned and inside the mapping, which lives as long as `self`.
        unsafe { AtomicU64::from_ptr(self.start.add(offset).cast()) }
    }

    /// As [`u64_at`](Self::u64_at).
    pub fn u32_at(&self, offset: usize) -> &AtomicU32 {
        assert!(offset.is_multiple_of(4) && offset + 4 <= self.length);
        // SAFETY: it is aligned and inside the mapping, which lives as long as `self`.
        unsafe { AtomicU32::from_ptr(self.start.add(offset).cast()) }
    }

    /// Bytes that the kernel is done with: a committed record, or settings.
    pub fn bytes(&self, offset: usize, length: usize) -> &[u8] {
        assert!(offset + length <= self.length);
        // SAFETY: they are inside the mapping, and the ring's protocol keeps the kernel off them.
        unsafe { std::slice::from_raw_parts(self.start.add(offset), length) }
    }
}

impl Drop for Shared {
    fn drop(&mut self) {
        // SAFETY: every borrow of the mapping has ended.
        unsafe { libc::munmap(self.start.cast(), self.length) };
    }
}
