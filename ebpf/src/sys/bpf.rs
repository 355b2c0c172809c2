//! The commands of `bpf(2)` that the loader and the reader use.

use aya_obj::Function;
use aya_obj::generated::bpf_map_type::{BPF_MAP_TYPE_ARRAY, BPF_MAP_TYPE_RINGBUF};
use aya_obj::generated::bpf_prog_type::{BPF_PROG_TYPE_RAW_TRACEPOINT, BPF_PROG_TYPE_TRACING};
use aya_obj::generated::{
    bpf_attach_type, bpf_attr, bpf_cmd, bpf_func_info, bpf_map_info, bpf_prog_info,
};
use bytemuck::Pod;
use std::ffi::CStr;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, FromRawFd, OwnedFd};
use std::{io, ptr};

/// Lets user space map an array's value.
pub const BPF_F_MMAPABLE: u32 = 1 << 10;

/// The room for the name of a map or a program, with its NUL.
const BPF_OBJ_NAME_LEN: usize = 16;

/// A map, and how many bytes the kernel takes for one of its keys and values.
pub struct Map {
    fd: OwnedFd,
    key_size: usize,
    value_size: usize,
    /// Whether it is a plain array. Of a per-CPU map, the kernel takes a value for each CPU.
    is_array: bool,
}

/// Where in the kernel a program is going to be attached.
#[derive(Clone, Copy)]
pub struct Attachment {
    pub attach_type: bpf_attach_type,
    /// The tracepoint's or the function's id in the kernel's BTF.
    pub btf_id: u32,
}

impl Map {
    pub fn create(
        name: &str,
        definition: &aya_obj::Map,
        entries: u32,
        flags: u32,
    ) -> io::Result<Self> {
        let mut attributes = no_attributes();
        attributes.__bindgen_anon_1.map_type = definition.map_type();
        attributes.__bindgen_anon_1.key_size = definition.key_size();
        attributes.__bindgen_anon_1.value_size = definition.value_size();
        attributes.__bindgen_anon_1.max_entries = entries;
        attributes.__bindgen_anon_1.map_flags = flags;
        attributes.__bindgen_anon_1.map_name = object_name(name);

        // SAFETY: the attributes hold no address, and the command returns a new descriptor.
        let fd = unsafe { bpf_open(bpf_cmd::BPF_MAP_CREATE, &mut attributes) }?;
        Ok(Self {
            fd,
            key_size: definition.key_size() as usize,
            value_size: definition.value_size() as usize,
            is_array: definition.map_type() == BPF_MAP_TYPE_ARRAY as u32,
        })
    }

    /// Sets one entry of an array. Fails unless the key and the value have the map's sizes.
    pub fn update<K: Pod, V: Pod>(&self, key: &K, value: &V) -> io::Result<()> {
        let sizes_agree = size_of::<K>() == self.key_size && size_of::<V>() == self.value_size;
        if !self.is_array || !sizes_agree {
            return Err(io::ErrorKind::InvalidInput.into());
        }

        let mut attributes = no_attributes();
        attributes.__bindgen_anon_2.map_fd = number(self.as_fd());
        attributes.__bindgen_anon_2.key = ptr::from_ref(key) as u64;
        attributes.__bindgen_anon_2.__bindgen_anon_1.value = ptr::from_ref(value) as u64;

        // SAFETY: for an array the kernel reads one key and one value, whose sizes were checked.
        unsafe { bpf(bpf_cmd::BPF_MAP_UPDATE_ELEM, &mut attributes) }?;
        Ok(())
    }

    /// From now on only probes can write to the map.
    pub fn freeze(&self) -> io::Result<()> {
        let mut attributes = no_attributes();
        attributes.__bindgen_anon_2.map_fd = number(self.as_fd());

        // SAFETY: the attributes hold no address.
        unsafe { bpf(bpf_cmd::BPF_MAP_FREEZE, &mut attributes) }?;
        Ok(())
    }
}

impl AsFd for Map {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.fd.as_fd()
    }
}

impl From<Map> for OwnedFd {
    fn from(map: Map) -> Self {
        map.fd
    }
}

pub fn load_btf(btf: &[u8]) -> io::Result<OwnedFd> {
    let mut attributes = no_attributes();
    attributes.__bindgen_anon_7.btf = btf.as_ptr() as u64;
    attributes.__bindgen_anon_7.btf_size = btf.len() as u32;

    // SAFETY: the kernel reads `btf`, no further than its length, and returns a new descriptor.
    unsafe { bpf_open(bpf_cmd::BPF_BTF_LOAD, &mut attributes) }
}

/// Loads a program. Without an attachment, it is one for [`run_once`].
///
/// Unless `log` is empty, the verifier writes its account there.
pub fn load_program(
    function: &Function,
    license: &CStr,
    btf: BorrowedFd,
    attachment: Option<Attachment>,
    log: &mut [u8],
) -> io::Result<OwnedFd> {
    let instructions = &function.instructions;
    let function_info: &[bpf_func_info] = &function.func_info.func_info;

    let mut attributes = no_attributes();
    attributes.__bindgen_anon_3.prog_name = object_name(&function.name);
    attributes.__bindgen_anon_3.insns = instructions.as_ptr() as u64;
    attributes.__bindgen_anon_3.insn_cnt = instructions.len() as u32;
    attributes.__bindgen_anon_3.license = license.as_ptr() as u64;
    attributes.__bindgen_anon_3.prog_btf_fd = number(btf);
    attributes.__bindgen_anon_3.func_info = function_info.as_ptr() as u64;
    attributes.__bindgen_anon_3.func_info_cnt = function_info.len() as u32;
    attributes.__bindgen_anon_3.func_info_rec_size = size_of::<bpf_func_info>() as u32;

    if let Some(attachment) = attachment {
        attributes.__bindgen_anon_3.prog_type = BPF_PROG_TYPE_TRACING as u32;
        attributes.__bindgen_anon_3.expected_attach_type = attachment.attach_type as u32;
        attributes.__bindgen_anon_3.attach_btf_id = attachment.btf_id;
    } else {
        attributes.__bindgen_anon_3.prog_type = BPF_PROG_TYPE_RAW_TRACEPOINT as u32;
    }

    if !log.is_empty() {
        attributes.__bindgen_anon_3.log_level = 1;
        attributes.__bindgen_anon_3.log_buf = log.as_mut_ptr() as u64;
        attributes.__bindgen_anon_3.log_size = log.len() as u32;
    }

    // SAFETY: each address is that of a borrowed slice, given with its length, or of a C string.
    // The kernel writes only to `log`, and returns a new descriptor.
    unsafe { bpf_open(bpf_cmd::BPF_PROG_LOAD, &mut attributes) }
}

/// Runs a program once, in this thread.
pub fn run_once(program: BorrowedFd) -> io::Result<()> {
    let mut attributes = no_attributes();
    attributes.test.prog_fd = number(program);

    // SAFETY: the attributes hold no address.
    unsafe { bpf(bpf_cmd::BPF_PROG_TEST_RUN, &mut attributes) }?;
    Ok(())
}

/// Attaches a program where it was loaded for. It stays while any copy of the result is open.
pub fn link(program: BorrowedFd) -> io::Result<OwnedFd> {
    let mut attributes = no_attributes();
    attributes.raw_tracepoint.prog_fd = number(program);

    // SAFETY: the attributes hold no address, and the command returns a new descriptor.
    unsafe { bpf_open(bpf_cmd::BPF_RAW_TRACEPOINT_OPEN, &mut attributes) }
}

/// How often the kernel has not run a program because it was already running on that CPU.
///
/// It is 0 if the kernel does not say.
pub fn skipped_runs(program: BorrowedFd) -> u64 {
    // SAFETY: the structure is plain integers.
    let mut info: bpf_prog_info = unsafe { std::mem::zeroed() };

    let mut attributes = no_attributes();
    attributes.info.bpf_fd = number(program);
    attributes.info.info = &raw mut info as u64;
    attributes.info.info_len = size_of::<bpf_prog_info>() as u32;

    // SAFETY: the kernel writes to `info`, no further than its size. The lengths in `info` are
    // zero, so the kernel follows none of the addresses there.
    let _ = unsafe { bpf(bpf_cmd::BPF_OBJ_GET_INFO_BY_FD, &mut attributes) };
    info.recursion_misses
}

/// The kernel's id of a ring buffer. Fails unless `ring` is one, of `size` bytes.
pub fn ring_id(ring: BorrowedFd, size: usize) -> io::Result<u32> {
    // SAFETY: the structure is plain integers.
    let mut info: bpf_map_info = unsafe { std::mem::zeroed() };

    let mut attributes = no_attributes();
    attributes.info.bpf_fd = number(ring);
    attributes.info.info = &raw mut info as u64;
    attributes.info.info_len = size_of::<bpf_map_info>() as u32;

    // SAFETY: the kernel writes to `info`, no further than its size. If `ring` is another kind of
    // object, it finds only zeros where that kind has addresses and lengths.
    unsafe { bpf(bpf_cmd::BPF_OBJ_GET_INFO_BY_FD, &mut attributes) }?;

    if info.type_ != BPF_MAP_TYPE_RINGBUF as u32 || info.max_entries as usize != size {
        return Err(io::Error::other(format!("it is no ring of {size} bytes")));
    }
    Ok(info.id)
}

/// Makes one call.
///
/// # Safety
///
/// Each address in `attributes` must be valid for all that `command` reads or writes through it.
unsafe fn bpf(command: bpf_cmd, attributes: &mut bpf_attr) -> io::Result<i32> {
    let attributes = ptr::from_mut(attributes);
    let size = size_of::<bpf_attr>();

    // SAFETY: `size` is that of the attributes, and the caller vouches for the addresses in them.
    let result = unsafe { libc::syscall(libc::SYS_bpf, command as i32, attributes, size) };
    if result < 0 {
        return Err(io::Error::last_os_error());
    }
    Ok(result as i32)
}

/// Makes one call, and owns the descriptor that it returns.
///
/// # Safety
///
/// As for [`bpf`], and `command` must be one that returns a new descriptor.
unsafe fn bpf_open(command: bpf_cmd, attributes: &mut bpf_attr) -> io::Result<OwnedFd> {
    // SAFETY: the caller vouches for the addresses.
    let fd = unsafe { bpf(command, attributes) }?;
    // SAFETY: the descriptor is new, so nothing else owns it.
    Ok(unsafe { OwnedFd::from_raw_fd(fd) })
}

/// The kernel wants the attributes that a command does not use to be zero.
fn no_attributes() -> bpf_attr {
    // SAFETY: the union is plain integers.
    unsafe { std::mem::zeroed() }
}

fn number(fd: BorrowedFd) -> u32 {
    fd.as_raw_fd() as u32
}

/// As much of the name as fits before a NUL.
fn object_name(name: &str) -> [libc::c_char; BPF_OBJ_NAME_LEN] {
    let mut field = [0; BPF_OBJ_NAME_LEN];
    for (place, byte) in field[..BPF_OBJ_NAME_LEN - 1].iter_mut().zip(name.bytes()) {
        *place = byte as libc::c_char;
    }
    field
}
