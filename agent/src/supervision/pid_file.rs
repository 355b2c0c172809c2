//! The PID file, which keeps a second agent from running as the host's service.

use crate::sys::files;
use anyhow::Context;
use std::fs::{self, File, Permissions};
use std::io::Write;
use std::os::unix::fs::PermissionsExt;
use std::path::{Path, PathBuf};

/// It is the lock that counts, so a file that a dead agent left is simply taken over.
pub struct PidFile {
    path: PathBuf,
    _lock: File,
}

impl PidFile {
    pub fn claim(runtime_dir: &Path) -> anyhow::Result<Self> {
        fs::create_dir_all(runtime_dir).with_context(|| {
            let directory = runtime_dir.display();
            format!("cannot make {directory}; set --runtime-dir, or use --ephemeral")
        })?;

        let path = runtime_dir.join("agent.pid");
        let mut file = files::open_exclusively(&path)?;
        file.set_len(0)?;
        let _ = file.set_permissions(Permissions::from_mode(0o644));
        writeln!(file, "{}", std::process::id())?;

        Ok(Self { path, _lock: file })
    }
}

impl Drop for PidFile {
    fn drop(&mut self) {
        let _ = fs::remove_file(&self.path);
    }
}
