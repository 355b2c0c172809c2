//! Files and directories, by path.

use super::call::syscall;
use super::{Errno, Fd, Result};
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

    fn at(directory: i32, path: &CStr, flags: u32) -> Result<Self> {
        // SAFETY: `stat` is plain integers, and the kernel writes no more than one.
        let found = unsafe {
            let mut found: stat = core::mem::zeroed();
            syscall!(
                __NR_newfstatat,
                directory,
                path.as_ptr(),
                &raw mut found,
                flags
            )?;
            found
        };
        let identity = (found.st_dev, found.st_ino);
        Ok(Self {
            mode: found.st_mode,
            uid: found.st_uid,
            size: found.st_size as u64,
            identity,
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

    fn open_at(directory: i32, name: &CStr, flags: u32, mode: u32) -> Result<Self> {
        let flags = flags | O_CLOEXEC | O_NOCTTY;
        // SAFETY: the name ends in a NUL.
        Self::adopt(unsafe { syscall!(__NR_openat, directory, name.as_ptr(), flags, mode) })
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
        const NAME_OFFSET: usize = 19;
        let mut buffer = [0u8; 1024];
        while let Ok(length @ 1..) =
            // SAFETY: the kernel writes at most `buffer.len()` bytes.
            unsafe {
                syscall!(
                    __NR_getdents64,
                    self.number(),
                    buffer.as_mut_ptr(),
                    buffer.len()
                )
            }
        {
            let mut rest = buffer.get(..length).unwrap_or_default();
            while let Some(&[.., low, high, _]) = rest.first_chunk::<NAME_OFFSET>() {
                let Some(entry) = rest.split_off(..usize::from(u16::from_ne_bytes([low, high])))
                else {
                    return;
                };
                let name = CStr::from_bytes_until_nul(entry.get(NAME_OFFSET..).unwrap_or_default());
                let Ok(name) = name else { return };
                if !matches!(name.to_bytes(), b"." | b"..") && !visit(name) {
                    return;
                }
            }
        }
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
    let (start, room) = (buffer.as_mut_ptr(), buffer.len());
    // SAFETY: the path ends in a NUL, and the kernel writes at most `room` bytes.
    let length = unsafe { syscall!(__NR_readlinkat, AT_FDCWD, path.as_ptr(), start, room) }?;
    buffer
        .get(..length)
        .filter(|_| length < room)
        .ok_or(Errno::ENAMETOOLONG)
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
        // SAFETY: `statfs` is plain integers, and the kernel writes no more than one.
        let found = unsafe {
            let mut found: statfs = core::mem::zeroed();
            syscall!(__NR_statfs, path.as_ptr(), &raw mut found)?;
            found
        };
        Ok(Self {
            in_memory: matches!(found.f_type as u32, TMPFS_MAGIC | RAMFS_MAGIC),
            noexec: found.f_flags as u32 & MS_NOEXEC != 0,
        })
    }
}
