//! Memory that is shared with the kernel, which may change it at any time.
//!
//! So the safe methods return numbers and copies, never a reference into the memory.

use bytemuck::Pod;
use std::io;
use std::os::fd::{AsRawFd, BorrowedFd};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicU32, AtomicU64, fence};

/// Part of a map that only the kernel writes to.
pub struct ReadOnlyMapping {
    region: Region,
}

/// A number at the start of a map, which this process writes and the kernel reads.
pub struct WritableNumber {
    region: Region,
}

impl ReadOnlyMapping {
    pub fn new(fd: BorrowedFd, offset: usize, length: usize) -> io::Result<Self> {
        let region = Region::map(fd, offset, length, libc::PROT_READ)?;
        Ok(Self { region })
    }

    /// Loads with acquire ordering. Panics unless the number is aligned and inside the mapping.
    pub fn load_u64(&self, offset: usize) -> u64 {
        let address = self.region.address_of(offset);
        // SAFETY: the address is aligned and mapped. The only access is a relaxed load, which is
        // the one atomic operation that is defined on read-only memory.
        let number = unsafe { AtomicU64::from_ptr(address) }.load(Relaxed);
        fence(Acquire);
        number
    }

    /// As [`load_u64`](Self::load_u64).
    pub fn load_u32(&self, offset: usize) -> u32 {
        let address = self.region.address_of(offset);
        // SAFETY: the address is aligned and mapped, and the only access is a relaxed load.
        let number = unsafe { AtomicU32::from_ptr(address) }.load(Relaxed);
        fence(Acquire);
        number
    }

    /// Copies the value at the mapping's start, 8 bytes at a time. Its size must be a multiple.
    pub fn copy<T: Pod>(&self) -> T {
        let offsets = (0..size_of::<T>()).step_by(size_of::<u64>());
        let words: Vec<u64> = offsets.map(|offset| self.load_u64(offset)).collect();
        bytemuck::pod_read_unaligned(bytemuck::cast_slice(&words))
    }

    /// Borrows bytes in place. Panics unless they are inside the mapping.
    ///
    /// # Safety
    ///
    /// Nothing may write to them while they are borrowed.
    pub(super) unsafe fn bytes(&self, offset: usize, length: usize) -> &[u8] {
        let address = self.region.address_of_bytes(offset, length);
        // SAFETY: they stay mapped as long as `self`, and the caller vouches that they stay as
        // they are.
        unsafe { std::slice::from_raw_parts(address, length) }
    }
}

impl WritableNumber {
    pub fn new(fd: BorrowedFd) -> io::Result<Self> {
        let protection = libc::PROT_READ | libc::PROT_WRITE;
        let region = Region::map(fd, 0, super::process::page_size(), protection)?;
        Ok(Self { region })
    }

    pub fn load(&self) -> u64 {
        self.atomic().load(Acquire)
    }

    pub fn store(&mut self, number: u64) {
        self.atomic().store(number, Release);
    }

    fn atomic(&self) -> &AtomicU64 {
        // SAFETY: the address is aligned and writable, stays mapped as long as `self`, and is only
        // ever accessed atomically.
        unsafe { AtomicU64::from_ptr(self.region.address_of(0)) }
    }
}

/// What one `mmap` returned. It starts at a page boundary.
struct Region {
    start: *mut u8,
    length: usize,
}

impl Region {
    fn map(fd: BorrowedFd, offset: usize, length: usize, protection: i32) -> io::Result<Self> {
        // SAFETY: the kernel picks an unused address, so no memory that is in use changes.
        let start = unsafe {
            libc::mmap(
                std::ptr::null_mut(),
                length,
                protection,
                libc::MAP_SHARED,
                fd.as_raw_fd(),
                offset as libc::off_t,
            )
        };
        if start == libc::MAP_FAILED {
            return Err(io::Error::last_os_error());
        }

        let start = start.cast();
        Ok(Self { start, length })
    }

    /// Panics unless a `T` at this offset is inside the region, and aligned as an atomic must be.
    fn address_of<T>(&self, offset: usize) -> *mut T {
        assert!(offset.is_multiple_of(size_of::<T>()));
        self.address_of_bytes(offset, size_of::<T>()).cast()
    }

    /// Panics unless these bytes are inside the region.
    fn address_of_bytes(&self, offset: usize, length: usize) -> *mut u8 {
        assert!(offset <= self.length && length <= self.length - offset);
        self.start.wrapping_add(offset)
    }
}

impl Drop for Region {
    fn drop(&mut self) {
        // SAFETY: the region is this value's own, and every borrow of it has ended.
        unsafe { libc::munmap(self.start.cast(), self.length) };
    }
}
