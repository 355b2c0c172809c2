//! The folder that holds a hub: its CA and its database.

use crate::authority::{Authority, CERTIFICATE_FILE, KEY_FILE};
use crate::store::Store;
use crate::store::sqlite::{self, Migration};
use crate::webhook_secret;
use anyhow::{Context, Result, bail, ensure};
use nix::sys::statvfs::statvfs;
use sentinit_protocol::atomic_file::{self, PRIVATE, PUBLIC};
use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::thread;
use std::time::Duration;
use zeroize::Zeroizing;

const DATABASE_FILE: &str = "hub.db";
const DRAFT_DATABASE_FILE: &str = "hub.db.part";

/// `doctor` holds the lock for an instant, to see whether it is free.
const PAUSE_BEFORE_LOCKING_AGAIN: Duration = Duration::from_millis(100);

#[derive(Clone, Debug)]
pub struct DataFolder {
    path: PathBuf,
}

/// A folder that no other hub serves, for as long as this value lives. The schema can be changed
/// only through it.
pub struct LockedFolder<'a> {
    folder: &'a DataFolder,
    _lock: File,
}

impl DataFolder {
    pub fn new(path: impl Into<PathBuf>) -> Self {
        Self { path: path.into() }
    }

    pub fn path(&self) -> &Path {
        &self.path
    }

    /// Makes the folder, if it is not there, so that only its owner can enter.
    pub fn create(&self) -> Result<()> {
        DirBuilder::new()
            .recursive(true)
            .mode(0o700)
            .create(&self.path)
            .with_context(|| format!("cannot make {}", self.path.display()))
    }

    pub fn lock(&self) -> Result<LockedFolder<'_>> {
        let mut lock = self.try_lock(File::try_lock)?;
        if lock.is_none() {
            thread::sleep(PAUSE_BEFORE_LOCKING_AGAIN);
            lock = self.try_lock(File::try_lock)?;
        }

        let busy = || format!("another hub is serving {}", self.path.display());
        Ok(LockedFolder {
            folder: self,
            _lock: lock.with_context(busy)?,
        })
    }

    pub fn is_served(&self) -> Result<bool> {
        Ok(self.try_lock(File::try_lock_shared)?.is_none())
    }

    /// How much more can be written to its file system.
    pub fn free_bytes(&self) -> Result<u64> {
        let disk = statvfs(&self.path)
            .with_context(|| format!("cannot measure the disk of {}", self.path.display()))?;
        Ok(disk.blocks_available() * disk.fragment_size())
    }

    /// Connects to the database, whether or not a hub is serving it.
    pub fn open_store(&self) -> Result<Box<dyn Store>> {
        sqlite::open(&self.existing_database()?)
    }

    /// Copies the hub, even while it runs, to a new or empty folder that can be served as it is.
    pub fn back_up(&self, copy: &Self) -> Result<()> {
        // It is opened first, so that a database that is refused leaves no folder behind.
        let database = sqlite::BackupSource::open(&self.existing_database()?)?;
        copy.create()?;
        let is_empty = fs::read_dir(&copy.path)?.next().is_none();
        ensure!(is_empty, "{} is not empty", copy.path.display());

        // The database comes first, so that a backup that is cut short is refused for lack of a CA.
        // With only a CA, it would be taken for a new, empty hub.
        copy.add_database(|draft| database.copy_to(draft).context("cannot copy the database"))?;

        let mut files = vec![(KEY_FILE, PRIVATE), (CERTIFICATE_FILE, PUBLIC)];
        if self.has(webhook_secret::FILE)? {
            files.insert(0, (webhook_secret::FILE, PRIVATE));
        }
        for (name, mode) in files {
            let content = fs::read(self.path.join(name))
                .map(Zeroizing::new)
                .with_context(|| format!("cannot read {name}"))?;
            copy.write(name, &content, mode)?;
        }
        Ok(())
    }

    /// The open folder, with the lock that `take` gets. `None` if another process is in its way.
    fn try_lock(&self, take: fn(&File) -> Result<(), TryLockError>) -> Result<Option<File>> {
        let shown = self.path.display();
        let folder = File::open(&self.path).with_context(|| format!("cannot open {shown}"))?;

        match take(&folder) {
            Ok(()) => Ok(Some(folder)),
            Err(TryLockError::WouldBlock) => Ok(None),
            Err(TryLockError::Error(error)) => bail!("cannot lock {shown}: {error}"),
        }
    }

    fn existing_database(&self) -> Result<PathBuf> {
        let folder = self.path.display();
        ensure!(
            self.has(DATABASE_FILE)?,
            "{folder} holds no hub; `sentinit-hub serve --data {folder}` makes one"
        );
        Ok(self.path.join(DATABASE_FILE))
    }

    /// Lets `fill` write a database under another name, so that nobody opens half of one.
    fn add_database(&self, fill: impl FnOnce(&Path) -> Result<()>) -> Result<()> {
        // An empty file is an empty database, and this way it is private from the start.
        self.write(DRAFT_DATABASE_FILE, b"", PRIVATE)?;
        let draft = self.path.join(DRAFT_DATABASE_FILE);
        fill(&draft)?;

        let path = self.path.join(DATABASE_FILE);
        let publish = || {
            File::open(&draft)?.sync_all()?;
            fs::rename(&draft, &path)?;
            File::open(&self.path)?.sync_all()
        };
        publish().with_context(|| format!("cannot write {}", path.display()))
    }

    fn has(&self, name: &str) -> Result<bool> {
        let path = self.path.join(name);
        path.try_exists()
            .with_context(|| format!("cannot open {}", path.display()))
    }

    fn write(&self, name: &str, content: &[u8], mode: u32) -> Result<()> {
        let path = self.path.join(name);
        atomic_file::write(&path, content, mode)
            .with_context(|| format!("cannot write {}", path.display()))
    }
}

impl LockedFolder<'_> {
    /// Makes whatever a new hub lacks. The database comes last, so a folder with one is complete.
    pub fn set_up(&self) -> Result<()> {
        let folder = self.folder;
        if folder.has(DATABASE_FILE)? {
            return Ok(());
        }

        if !folder.has(CERTIFICATE_FILE)? {
            let new = Authority::generate()?;
            folder.write(KEY_FILE, new.key_pem.as_bytes(), PRIVATE)?;
            folder.write(CERTIFICATE_FILE, new.certificate_pem.as_bytes(), PUBLIC)?;
        }

        folder.add_database(|draft| sqlite::migrate(draft).map(drop))
    }

    /// Brings the database to this release's schema.
    pub fn migrate(&self) -> Result<Migration> {
        sqlite::migrate(&self.folder.existing_database()?)
    }
}
