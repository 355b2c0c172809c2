//! A file system that can be made full: a tmpfs in the soak test's own mount namespace.

use harness::{command, run, scratch};
use nix::sys::statvfs::statvfs;
use std::path::{Path, PathBuf};

pub struct Disk(PathBuf);

impl Disk {
    /// Moves a folder onto a disk of its own.
    pub fn over(folder: &Path) -> Self {
        let script = r#"mount --make-rprivate / && cp -a "$0/." "$1" && mount -t tmpfs disk "$0" && cp -a "$1/." "$0""#;
        run(command(["sh", "-c", script])
            .arg(folder)
            .arg(scratch().path()))
        .success();
        Self(folder.into())
    }

    pub fn fill(&self) {
        // The kernel refuses a size below what is in use, and that grows meanwhile.
        harness::wait_until("the disk to shrink", || {
            let usage = statvfs(&self.0).expect("a mounted disk");
            let used = (usage.blocks() - usage.blocks_free()) * usage.fragment_size();
            self.resize(&(used + (64 << 10)).to_string())
        });
    }

    pub fn make_room(&self) {
        assert!(self.resize("50%"), "the disk cannot grow");
    }

    fn resize(&self, size: &str) -> bool {
        run(command(["mount", "-o", &format!("remount,size={size}")]).arg(&self.0)).status == 0
    }
}

impl Drop for Disk {
    fn drop(&mut self) {
        let _ = command(["umount", "--lazy"]).arg(&self.0).output();
    }
}
