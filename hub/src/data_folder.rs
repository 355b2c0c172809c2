//! The folder that holds a hub: its CA and its database.

use crate::authority::{Authority, CERTIFICATE_FILE, KEY_FILE};
use crate::store::Store;
use crate::store::sqlite::{self, Migration};
use anyhow::{Context, Result, bail, ensure};
use sentinit_protocol::atomic_file::{self, PRIVATE, PUBLIC};
use std::fs::{self, DirBuilder, File, TryLockError};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

const DATABASE_FILE: &str = "hub.db";
const DRAFT_DATABASE_FILE: &str = "hub.db.part";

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
        let shown = self.path.display();
        let lock = File::open(&self.path).with_context(|| format!("cannot open {shown}"))?;

        match lock.try_lock() {
            Ok(()) => Ok(LockedFolder {
                folder: self,
                _lock: lock,
            }),
            Err(TryLockError::WouldBlock) => bail!("another hub is serving {shown}"),
            Err(TryLockError::Error(error)) => bail!("cannot lock {shown}: {error}"),
        }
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

        for (name, mode) in [(KEY_FILE, PRIVATE), (CERTIFICATE_FILE, PUBLIC)] {
            let content = fs::read(self.path.join(name))
                .map(Zeroizing::new)
                .with_context(|| format!("cannot read {name}"))?;
            copy.write(name, &content, mode)?;
        }
        Ok(())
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
