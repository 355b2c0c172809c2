//! The proof that a descriptor is a ring of a given size, and that this process reads it only once.

use super::bpf;
use std::collections::BTreeSet;
use std::io;
use std::os::fd::BorrowedFd;
use std::sync::{Mutex, MutexGuard, PoisonError};

/// The kernel's ids of the rings that have a reader in this process.
static CLAIMED: Mutex<BTreeSet<u32>> = Mutex::new(BTreeSet::new());

/// While it lives, no other claim to the same ring can be made. A second reader could release the
/// records that the first has lent out, and the kernel would then write over them.
pub struct RingClaim {
    id: u32,
}

impl RingClaim {
    /// Fails unless `fd` is a BPF ring buffer of `size` bytes that is not claimed yet.
    pub fn new(fd: BorrowedFd, size: usize) -> io::Result<Self> {
        let id = bpf::ring_id(fd, size)?;
        if !claimed().insert(id) {
            return Err(io::Error::other("the ring has a reader already"));
        }
        Ok(Self { id })
    }
}

impl Drop for RingClaim {
    fn drop(&mut self) {
        claimed().remove(&self.id);
    }
}

fn claimed() -> MutexGuard<'static, BTreeSet<u32>> {
    CLAIMED.lock().unwrap_or_else(PoisonError::into_inner)
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::os::fd::AsFd;

    #[test]
    fn an_ordinary_file_cannot_be_claimed_as_a_ring() {
        let file = tempfile::tempfile().unwrap();
        file.set_len(4 * 4096).unwrap();

        assert!(RingClaim::new(file.as_fd(), 4096).is_err());
    }
}
