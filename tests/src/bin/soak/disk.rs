//! A file system that can be made full: a tmpfs in the soak test's own mount namespace.

use harness::{command, run, scratch, wait_until};
use nix::sys::statvfs::statvfs;
use std::path::{Path, PathBuf};

/// The room that is left on a disk that has been filled.
const LAST_BYTES: u64 = 64 << 10;

pub struct Disk {
    mount_point: PathBuf,
}

impl Disk {
    /// Moves a folder onto a disk of its own.
    pub fn over(folder: &Path) -> Self {
        let copy = scratch();
        let script = r#"set -e
            mount --make-rprivate /
            cp -a "$0/." "$1"
            mount -t tmpfs disk "$0"
            cp -a "$1/." "$0""#;
        run(command(["sh", "-c", script]).args([folder, copy.path()])).success();

        Self {
            mount_point: folder.into(),
        }
    }

    pub fn fill(&self) {
        // The kernel refuses a size below what is in use, and that grows meanwhile.
        wait_until("the disk to shrink", || {
            let usage = statvfs(&self.mount_point).expect("a mounted disk");
            let used = (usage.blocks() - usage.blocks_free()) * usage.fragment_size();
            self.resize(&(used + LAST_BYTES).to_string())
        });
    }

    pub fn make_room(&self) {
        assert!(self.resize("50%"), "the disk cannot grow");
    }

    /// Returns whether the kernel agreed.
    fn resize(&self, size: &str) -> bool {
        let mut mount = command(["mount", "-o", &format!("remount,size={size}")]);
        run(mount.arg(&self.mount_point)).status == 0
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let mut umount = command(["umount", "--lazy"]);
        let _ = umount.arg(&self.mount_point).output();
    }
}
