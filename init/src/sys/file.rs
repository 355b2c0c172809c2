//! Files and directories, by path.

use super::call::syscall;
use super::{Errno, Fd, Result, own_pid};
use core::ffi::CStr;
use linux_raw_sys::general::*;

/// The longest path, with its NUL.
pub const PATH_MAX: usize = 4096;

/// What `stat(2)` says of a file.
#[derive(Clone, Copy, Debug)]
pub struct Metadata {
    /// Type and permission bits.
    pub mode: u32,
    /// The owner.
    pub uid: u32,
    /// The length in bytes.
    pub size: u64,
    /// Device and inode, which together tell files apart.
    pub identity: (u64, u64),
}

impl Metadata {
    /// Follows links.
    pub fn of(path: &CStr) -> Result<Self> {
        Self::at(AT_FDCWD, path, 0)
    }

    /// Whether the type is `kind`, such as `S_IFDIR`.
    pub fn is(&self, kind: u32) -> bool {
        self.mode & S_IFMT == kind
    }

    pub(crate) fn device(&self) -> u64 {
        let (device, _) = self.identity;
        device
    }

    pub(crate) fn inode(&self) -> u64 {
        let (_, inode) = self.identity;
        inode
    }

    /// Whether anyone may execute the file.
    pub(crate) fn is_executable(&self) -> bool {
        self.mode & (S_IXUSR | S_IXGRP | S_IXOTH) != 0
    }

    fn at(directory: i32, path: &CStr, flags: u32) -> Result<Self> {
        let path = path.as_ptr();
        // SAFETY: `stat` is plain integers.
        let mut found: stat = unsafe { core::mem::zeroed() };
        // SAFETY: the path ends in a NUL, and the kernel writes one `stat`.
        unsafe { syscall!(__NR_newfstatat, directory, path, &raw mut found, flags) }?;

        Ok(Self {
            mode: found.st_mode,
            uid: found.st_uid,
            size: found.st_size as u64,
            identity: (found.st_dev, found.st_ino),
        })
    }
}

impl Fd {
    /// Opens for reading.
    pub fn open(path: &CStr) -> Result<Self> {
        Self::open_with(path, O_RDONLY, 0)
    }

    /// Opens with `O_*` flags, and a mode for a new file.
    pub fn open_with(path: &CStr, flags: u32, mode: u32) -> Result<Self> {
        Self::open_at(AT_FDCWD, path, flags, mode)
    }

    /// Opens `name` in this directory.
    pub fn open_inside(&self, name: &CStr, flags: u32, mode: u32) -> Result<Self> {
        Self::open_at(self.number(), name, flags, mode)
    }

    /// A file that lives in memory alone.
    pub fn in_memory(name: &CStr) -> Result<Self> {
        // SAFETY: the name ends in a NUL.
        Self::adopt(unsafe { syscall!(__NR_memfd_create, name.as_ptr(), MFD_CLOEXEC) })
    }

    /// What the kernel knows of the open file.
    pub fn metadata(&self) -> Result<Metadata> {
        Metadata::at(self.number(), c"", AT_EMPTY_PATH)
    }

    /// Whether descriptor `other` is a copy of this one, as far as the kernel will say.
    pub fn is_same_as(&self, other: i32) -> bool {
        const KCMP_FILE: usize = 0;

        let pid = own_pid();
        // SAFETY: no memory is passed.
        let order = unsafe { syscall!(__NR_kcmp, pid, pid, KCMP_FILE, self.number(), other) };
        if let Ok(order) = order {
            return order == 0;
        }

        // Most seccomp profiles refuse kcmp. A socket, at least, has an inode to itself.
        let own = socket_identity(self.number());
        own.is_some() && own == socket_identity(other)
    }

    /// Gives the file away.
    pub fn set_owner(&self, uid: u32, gid: u32) -> Result<()> {
        // SAFETY: no memory is passed.
        unsafe { syscall!(__NR_fchown, self.number(), uid, gid) }.map(drop)
    }

    /// Removes the file `name` from this directory.
    pub fn remove_inside(&self, name: &CStr) -> Result<()> {
        // SAFETY: the name ends in a NUL.
        unsafe { syscall!(__NR_unlinkat, self.number(), name.as_ptr()) }.map(drop)
    }

    /// Visits this directory's entries, without `.` and `..`, while `visit` returns true.
    pub fn list(&self, visit: &mut dyn FnMut(&CStr) -> bool) {
        let mut buffer = [0; 1024];
        while let Ok(mut entries @ [_, ..]) = self.read_entries(&mut buffer) {
            while let Some(name) = take_entry(&mut entries) {
                let is_dots = matches!(name.to_bytes(), b"." | b"..");
                if !is_dots && !visit(name) {
                    return;
                }
            }
        }
    }

    fn open_at(directory: i32, name: &CStr, flags: u32, mode: u32) -> Result<Self> {
        let flags = flags | O_CLOEXEC | O_NOCTTY;
        // SAFETY: the name ends in a NUL.
        Self::adopt(unsafe { syscall!(__NR_openat, directory, name.as_ptr(), flags, mode) })
    }

    /// The next few `struct linux_dirent64` of this directory. Empty at its end.
    fn read_entries<'a>(&self, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
        let fd = self.number();
        // SAFETY: the kernel writes at most `buffer.len()` bytes.
        let length = unsafe { syscall!(__NR_getdents64, fd, buffer.as_mut_ptr(), buffer.len()) }?;
        Ok(buffer.get(..length).unwrap_or_default())
    }
}

/// Reads a whole file. One that fills the buffer is refused with `EFBIG`, never cut short.
pub fn read_file<'a>(path: &CStr, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
    let limit = buffer.len();
    let content = Fd::open(path)?.fill(buffer)?;
    if content.len() < limit {
        Ok(content)
    } else {
        Err(Errno::EFBIG)
    }
}

/// Makes a directory.
pub fn make_directory(path: &CStr, mode: u32) -> Result<()> {
    // SAFETY: the path ends in a NUL.
    unsafe { syscall!(__NR_mkdirat, AT_FDCWD, path.as_ptr(), mode) }.map(drop)
}

/// Changes the working directory.
pub fn change_directory(path: &CStr) -> Result<()> {
    // SAFETY: the path ends in a NUL.
    unsafe { syscall!(__NR_chdir, path.as_ptr()) }.map(drop)
}

/// Removes an empty directory.
pub fn remove_directory(path: &CStr) -> Result<()> {
    // SAFETY: the path ends in a NUL.
    unsafe { syscall!(__NR_unlinkat, AT_FDCWD, path.as_ptr(), AT_REMOVEDIR) }.map(drop)
}

/// Makes `link` point at `target`, unless something is there.
pub fn make_symlink(target: &CStr, link: &CStr) -> Result<()> {
    // SAFETY: both end in a NUL.
    unsafe { syscall!(__NR_symlinkat, target.as_ptr(), AT_FDCWD, link.as_ptr()) }.map(drop)
}

/// Where a link points.
pub fn read_link<'a>(path: &CStr, buffer: &'a mut [u8]) -> Result<&'a [u8]> {
    let start = buffer.as_mut_ptr();
    let room = buffer.len();
    // SAFETY: the path ends in a NUL, and the kernel writes at most `room` bytes.
    let length = unsafe { syscall!(__NR_readlinkat, AT_FDCWD, path.as_ptr(), start, room) }?;

    // The kernel cuts a longer target short without saying so.
    if length >= room {
        return Err(Errno::ENAMETOOLONG);
    }
    Ok(buffer.get(..length).unwrap_or_default())
}

/// The properties of the mount that holds a path.
#[derive(Clone, Copy, Debug)]
pub struct Mount {
    /// It is tmpfs or ramfs.
    pub in_memory: bool,
    /// Nothing on it can be executed.
    pub noexec: bool,
}

impl Mount {
    /// Asks the kernel.
    pub fn of(path: &CStr) -> Result<Self> {
        // SAFETY: `statfs` is plain integers.
        let mut found: statfs = unsafe { core::mem::zeroed() };
        // SAFETY: the path ends in a NUL, and the kernel writes one `statfs`.
        unsafe { syscall!(__NR_statfs, path.as_ptr(), &raw mut found) }?;

        Ok(Self {
            in_memory: matches!(found.f_type as u32, TMPFS_MAGIC | RAMFS_MAGIC),
            noexec: found.f_flags as u32 & MS_NOEXEC != 0,
        })
    }
}

/// The device and inode of descriptor `number`, if it is a socket.
fn socket_identity(number: i32) -> Option<(u64, u64)> {
    let found = Metadata::at(number, c"", AT_EMPTY_PATH).ok()?;
    found.is(S_IFSOCK).then_some(found.identity)
}

/// Takes one `struct linux_dirent64` from the front of `entries`, and returns its name.
fn take_entry<'a>(entries: &mut &'a [u8]) -> Option<&'a CStr> {
    // The name follows an inode and an offset of 8 bytes each, the entry's length and a type.
    const NAME_OFFSET: usize = 19;

    let &[.., first, second, _type] = entries.first_chunk::<NAME_OFFSET>()?;
    let length = u16::from_ne_bytes([first, second]);
    let entry = entries.split_off(..usize::from(length))?;
    CStr::from_bytes_until_nul(entry.get(NAME_OFFSET..)?).ok()
}
