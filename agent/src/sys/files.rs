//! Files that hold secrets or must be held by one agent alone.

use anyhow::{Context, bail};
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io::{self, Write};
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::{Path, PathBuf};

/// Makes a folder that only its owner can enter, and any that it is in.
pub fn private_directory(path: &Path) -> io::Result<()> {
    path.parent().map_or(Ok(()), fs::create_dir_all)?;
    match DirBuilder::new().mode(0o700).create(path) {
        // A volume may belong to the platform. The files in it are private all the same.
        Err(_) if path.is_dir() => {
            fs::set_permissions(path, Permissions::from_mode(0o700)).or(Ok(()))
        }
        made => made,
    }
}

/// Writes a private file so that, even after a power cut, it is all old or all new.
pub fn replace_file(path: &Path, content: &[u8]) -> io::Result<()> {
    let draft = path.with_added_extension("new");
    let _ = fs::remove_file(&draft);
    let mut file = File::options()
        .write(true)
        .create_new(true)
        .mode(0o600)
        .open(&draft)?;
    file.write_all(content)?;
    file.sync_all()?;
    fs::rename(draft, path)?;
    File::open(path.with_file_name("."))?.sync_all()
}

/// Opens a private file that no other agent may have open. The lock ends with the process.
pub fn open_exclusively(path: &Path) -> anyhow::Result<File> {
    let opened = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path);
    let file = opened.with_context(|| format!("cannot write {}", path.display()))?;
    match file.try_lock() {
        Err(TryLockError::WouldBlock) => {
            bail!(
                "another sentinit-agent is running: it holds {}",
                path.display()
            )
        }
        _ => Ok(file),
    }
}

/// The host service's claim to be the only one. It is the lock that counts, so a file that a dead
/// agent left is simply taken over.
pub struct PidFile {
    path: PathBuf,
    _lock: File,
}

impl PidFile {
    pub fn claim(runtime_dir: &Path) -> anyhow::Result<Self> {
        let made = fs::create_dir_all(runtime_dir);
        made.with_context(|| {
            format!(
                "cannot make {}; set --runtime-dir, or use --ephemeral",
                runtime_dir.display()
            )
        })?;
        let path = runtime_dir.join("agent.pid");
        let mut file = open_exclusively(&path)?;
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
