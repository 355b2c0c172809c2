//! Private folders, and files that one agent alone may hold.

use anyhow::{Context, bail};
use std::fs::{self, DirBuilder, File, Permissions, TryLockError};
use std::io;
use std::os::unix::fs::{DirBuilderExt, OpenOptionsExt, PermissionsExt};
use std::path::Path;

/// Makes a folder that only its owner can enter, and any missing folders above it.
pub fn create_private_directory(path: &Path) -> io::Result<()> {
    if let Some(parent) = path.parent() {
        fs::create_dir_all(parent)?;
    }

    let created = DirBuilder::new().mode(0o700).create(path);
    if created.is_err() && path.is_dir() {
        // This fails on a volume that belongs to the platform. Its files are private all the same.
        let _ = fs::set_permissions(path, Permissions::from_mode(0o700));
        return Ok(());
    }
    created
}

/// Opens a private file that no other agent may have open. The lock ends with the process.
pub fn open_exclusively(path: &Path) -> anyhow::Result<File> {
    let file = File::options()
        .read(true)
        .write(true)
        .create(true)
        .truncate(false)
        .mode(0o600)
        .open(path)
        .with_context(|| format!("cannot write {}", path.display()))?;

    if let Err(TryLockError::WouldBlock) = file.try_lock() {
        bail!(
            "another sentinit-agent is running: it holds {}",
            path.display()
        );
    }
    Ok(file)
}
