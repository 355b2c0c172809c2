//! `--tls-cache`: a copy of the identity on a tmpfs, for the container that comes after this one.

use super::identity::{Identity, StoredIdentity};
use crate::sys::files::create_private_directory;
use anyhow::{Context, ensure};
use nix::fcntl::{AT_FDCWD, RenameFlags, renameat2};
use nix::sys::statfs::{FsType, TMPFS_MAGIC, statfs};
use sentinit_protocol::{Time, atomic_file};
use std::fs;
use std::io;
use std::os::unix::fs::MetadataExt;
use std::path::{Path, PathBuf};
use std::time::Duration;
use zeroize::Zeroizing;

const RAMFS_MAGIC: FsType = FsType(0x8584_58f6_u32 as _);

const KEY_FILE: &str = "agent.key";
const CERTIFICATE_FILE: &str = "agent.crt";
const CA_FILE: &str = "ca.crt";

/// It says which token and workload the cache is for. It is removed first and written last, so a
/// half-written set is never taken for whole.
const TAG_FILE: &str = ".tag";

/// In the order that they are removed.
const ALL_FILES: [&str; 4] = [TAG_FILE, CA_FILE, CERTIFICATE_FILE, KEY_FILE];

/// A certificate starts at the hub's "now", which may be a little ahead of ours.
const CLOCK_SLACK: Duration = Duration::from_secs(300);

pub struct TlsCache {
    directory: PathBuf,
}

impl TlsCache {
    /// Refuses a place where the key would reach a disk.
    pub fn open(runtime_dir: &Path) -> anyhow::Result<Self> {
        let directory = runtime_dir.join("tls");
        ensure!(
            is_in_memory(&directory)?,
            "--tls-cache: {} is not on tmpfs or ramfs; mount one there, or set --runtime-dir",
            runtime_dir.display()
        );

        create_private_directory(&directory)
            .with_context(|| format!("--tls-cache: cannot make {}", directory.display()))?;
        Ok(Self { directory })
    }

    /// The cached identity, if it has this tag and can be used. Anything else is deleted.
    pub fn load(&self, tag: &str, now: Time) -> Option<Identity> {
        let paths = ALL_FILES.map(|name| self.directory.join(name));
        if !paths.iter().any(|path| path.exists()) {
            return None;
        }

        match self.read(tag, now) {
            Ok(identity) => Some(identity),
            Err(reason) => {
                log::warn!("discarding the TLS cache: {reason}");
                for path in paths {
                    let _ = fs::remove_file(path);
                }
                None
            }
        }
    }

    /// Replaces all four files: at once where that can be done, and else one by one.
    pub fn save(&self, identity: &StoredIdentity) -> io::Result<()> {
        let draft = self.directory.with_file_name(".tls-new");

        // Where `tls` is a mount point, it cannot be exchanged, and its parent may be a disk.
        let exchanged = !self.is_mount_point()? && self.exchange_with(&draft, identity).is_ok();
        let _ = fs::remove_dir_all(&draft);
        if exchanged {
            return Ok(());
        }

        let _ = fs::remove_file(self.directory.join(TAG_FILE));
        write_files(&self.directory, identity)
    }

    fn is_mount_point(&self) -> io::Result<bool> {
        let own = fs::metadata(&self.directory)?;
        let parent = fs::metadata(self.directory.join(".."))?;
        Ok(own.dev() != parent.dev())
    }

    /// Fills the folder `draft`, and swaps it with the cache's.
    fn exchange_with(&self, draft: &Path, identity: &StoredIdentity) -> io::Result<()> {
        create_private_directory(draft)?;
        write_files(draft, identity)?;

        let flags = RenameFlags::RENAME_EXCHANGE;
        renameat2(AT_FDCWD, draft, AT_FDCWD, &self.directory, flags)?;
        Ok(())
    }

    /// The error says why the cache cannot be used.
    fn read(&self, tag: &str, now: Time) -> Result<Identity, String> {
        if self.read_file(TAG_FILE)?.trim() != tag {
            return Err("it is for another token or workload id".into());
        }

        let identity = Identity::parse(StoredIdentity {
            key: Zeroizing::new(self.read_file(KEY_FILE)?),
            certificate: self.read_file(CERTIFICATE_FILE)?,
            ca: self.read_file(CA_FILE)?,
            api_url: None,
            tag: Some(tag.into()),
        })?;

        let issued = identity.subject.issued;
        let expires = identity.subject.expires;
        if expires <= now {
            return Err(format!("its certificate expired at {expires:.0}"));
        }
        if issued > now.plus(CLOCK_SLACK) {
            return Err(format!("its certificate is not valid until {issued:.0}"));
        }
        Ok(identity)
    }

    fn read_file(&self, name: &str) -> Result<String, String> {
        fs::read_to_string(self.directory.join(name))
            .map_err(|error| format!("cannot read {name}: {error}"))
    }
}

/// Whether `path`, or the nearest folder above it that exists, is on tmpfs or ramfs.
fn is_in_memory(path: &Path) -> io::Result<bool> {
    for ancestor in std::path::absolute(path)?.ancestors() {
        if let Ok(mount) = statfs(ancestor) {
            return Ok([TMPFS_MAGIC, RAMFS_MAGIC].contains(&mount.filesystem_type()));
        }
    }
    Ok(false)
}

fn write_files(directory: &Path, identity: &StoredIdentity) -> io::Result<()> {
    let write = |name: &str, text: &str| {
        atomic_file::write(&directory.join(name), text.as_bytes(), atomic_file::PRIVATE)
    };

    write(KEY_FILE, &identity.key)?;
    write(CERTIFICATE_FILE, &identity.certificate)?;
    write(CA_FILE, &identity.ca)?;
    write(TAG_FILE, identity.tag.as_deref().unwrap_or_default())
}
