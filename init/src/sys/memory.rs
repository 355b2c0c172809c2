//! Room for the few things whose size is known only at run time.

use super::Result;
use super::call::syscall;
use linux_raw_sys::general::{MAP_ANONYMOUS, MAP_NORESERVE, MAP_PRIVATE, PROT_READ, PROT_WRITE};

/// Zeroed pages from the kernel, returned on drop. Only those that are touched take memory.
#[derive(Debug)]
pub struct Mapping {
    start: *mut u8,
    length: usize,
}

impl Mapping {
    /// Maps `length` bytes.
    pub fn new(length: usize) -> Result<Self> {
        let protection = PROT_READ | PROT_WRITE;
        let flags = MAP_PRIVATE | MAP_ANONYMOUS | MAP_NORESERVE;
        let no_file = -1i32;

        // SAFETY: the kernel picks an unused address.
        let start = unsafe { syscall!(__NR_mmap, 0, length, protection, flags, no_file) }?;
        Ok(Self {
            start: start as *mut u8,
            length,
        })
    }

    /// The bytes.
    pub fn bytes(&self) -> &[u8] {
        // SAFETY: the pages stay mapped while `self` lives.
        unsafe { core::slice::from_raw_parts(self.start, self.length) }
    }

    /// The bytes, to change.
    pub fn bytes_mut(&mut self) -> &mut [u8] {
        // SAFETY: the pages stay mapped while `self` lives, and it is borrowed exclusively.
        unsafe { core::slice::from_raw_parts_mut(self.start, self.length) }
    }

    /// The same memory as 32-bit numbers: pids or group ids.
    pub fn numbers(&mut self) -> &mut [u32] {
        let count = self.length / size_of::<u32>();
        // SAFETY: as for `bytes_mut`; a page is aligned for `u32`, and any bits are a valid one.
        unsafe { core::slice::from_raw_parts_mut(self.start.cast(), count) }
    }

    /// Keeps the pages until the process ends or execs.
    pub fn keep(self) -> &'static mut [u8] {
        let this = core::mem::ManuallyDrop::new(self);
        // SAFETY: the pages are never unmapped, and the only other way to them is gone.
        unsafe { core::slice::from_raw_parts_mut(this.start, this.length) }
    }

    pub(super) fn start(&self) -> *mut u8 {
        self.start
    }

    pub(super) fn length(&self) -> usize {
        self.length
    }
}

impl Drop for Mapping {
    fn drop(&mut self) {
        // SAFETY: every borrow of the pages has ended.
        let _ = unsafe { syscall!(__NR_munmap, self.start, self.length) };
    }
}
