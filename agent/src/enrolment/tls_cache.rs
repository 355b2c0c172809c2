//! `--tls-cache`: a copy of the identity on a tmpfs, for the container that comes after this one.

use super::identity::{Identity, Stored};
use crate::sys::files::{private_directory, replace_file};
use anyhow::{Context, ensure};
use nix::fcntl::{AT_FDCWD, RenameFlags, renameat2};
use nix::sys::statfs::{FsType, TMPFS_MAGIC, statfs};
use sentinit_protocol::Time;
use std::fs;
use std::io;
use std::path::{Path, PathBuf};
use std::time::Duration;

const RAMFS_MAGIC: FsType = FsType(0x8584_58f6_u32 as _);
const TAG: &str = ".tag";
const FILES: [&str; 4] = ["agent.key", "agent.crt", "ca.crt", TAG];

/// A certificate starts at the hub's "now", which may be a little ahead of ours.
const CLOCK_SLACK: Duration = Duration::from_secs(300);

pub struct TlsCache {
    directory: PathBuf,
}

impl TlsCache {
    /// Refuses a place where the key would reach a disk.
    pub fn open(runtime_dir: &Path) -> anyhow::Result<Self> {
        let directory = runtime_dir.join("tls");
        let absolute = std::path::absolute(&directory)?;
        let kind = absolute
            .ancestors()
            .find_map(|path| statfs(path).ok())
            .map(|mount| mount.filesystem_type());
        ensure!(
            kind == Some(TMPFS_MAGIC) || kind == Some(RAMFS_MAGIC),
            "--tls-cache: {} is not on tmpfs or ramfs; mount one there, or set --runtime-dir",
            runtime_dir.display()
        );
        private_directory(&directory)
            .with_context(|| format!("--tls-cache: cannot make {}", directory.display()))?;
        Ok(Self { directory })
    }

    /// The cached identity, if it has this tag and can be used. Anything else is deleted.
    pub fn load(&self, tag: &str, now: Time) -> Option<Identity> {
        if FILES.iter().all(|name| !self.directory.join(name).exists()) {
            return None;
        }
        let loaded = self.read(tag, now).inspect_err(|reason| {
            log::warn!("discarding the TLS cache: {reason}");
            FILES
                .iter()
                .rev()
                .for_each(|name| _ = fs::remove_file(self.directory.join(name)));
        });
        loaded.ok()
    }

    /// Replaces all four files at once.
    pub fn save(&self, stored: &Stored) -> io::Result<()> {
        let contents = [
            stored.key.as_str(),
            &stored.certificate,
            &stored.ca,
            stored.tag.as_deref().unwrap_or(""),
        ];
        let fill = |directory: &Path| {
            FILES
                .iter()
                .zip(contents)
                .try_for_each(|(name, text)| replace_file(&directory.join(name), text.as_bytes()))
        };
        let spare = self.directory.with_file_name(".tls-new");
        let exchange = || {
            Ok(renameat2(
                AT_FDCWD,
                &spare,
                AT_FDCWD,
                &self.directory,
                RenameFlags::RENAME_EXCHANGE,
            )?)
        };
        // Where `tls` is a mount point, its parent may be a disk, and it cannot be exchanged anyway.
        let device = |path: &Path| {
            fs::metadata(path).map(|found| std::os::unix::fs::MetadataExt::dev(&found))
        };
        let swapped = device(&self.directory)? == device(&self.directory.join(".."))?
            && private_directory(&spare)
                .and_then(|()| fill(&spare))
                .and_then(|()| exchange())
                .is_ok();
        let _ = fs::remove_dir_all(&spare);
        if swapped {
            return Ok(());
        }
        // The tag goes first and comes back last, so a half-written set is never taken for whole.
        let _ = fs::remove_file(self.directory.join(TAG));
        fill(&self.directory)
    }

    fn read(&self, tag: &str, now: Time) -> Result<Identity, String> {
        let read = |name| {
            fs::read_to_string(self.directory.join(name))
                .map_err(|error| format!("cannot read {name}: {error}"))
        };
        if read(TAG)?.trim() != tag {
            return Err("it is for another token or workload id".into());
        }
        let (key, certificate, ca) = (read(FILES[0])?.into(), read(FILES[1])?, read(FILES[2])?);
        let identity = Identity::check(Stored {
            key,
            certificate,
            ca,
            api_url: None,
            tag: Some(tag.into()),
        })?;
        match &identity.subject {
            life if life.expires <= now => {
                Err(format!("its certificate expired at {:.0}", life.expires))
            }
            life if life.issued > now.plus(CLOCK_SLACK) => Err(format!(
                "its certificate is not valid until {:.0}",
                life.issued
            )),
            _ => Ok(identity),
        }
    }
}
