//! The store in one SQLite file. Plain files are read into a temporary one, and asked the same way.

mod add_events;
mod agents;
mod events;
mod exec_sessions;
mod interface;
mod query;
mod requests;
mod retention;
mod schema;

pub use schema::Migration;

use crate::store::Store;
use anyhow::{Context, Result};
use interface::SqliteStore;
use rusqlite::{Connection, OpenFlags};
use schema::Schema;
use std::path::Path;
use std::time::Duration;

/// How long a write waits for another process's transaction.
const BUSY_TIMEOUT: Duration = Duration::from_secs(30);

const CACHED_STATEMENTS: usize = 64;

/// These last as long as the connection, and change nothing in the file.
const CONNECTION_SETTINGS: &str = "
    PRAGMA synchronous = FULL;
    PRAGMA cache_size = -8192;
    PRAGMA wal_autocheckpoint = 8192;
    PRAGMA journal_size_limit = 67108864;";

/// Opens a database whose schema is this release's. Any other is refused and left as it is, since
/// an older hub may be running on it.
pub fn open(path: &Path) -> Result<Box<dyn Store>> {
    let open = || {
        let connection = connect(path)?;
        Schema::CURRENT.require(&connection)?;
        anyhow::Ok(connection)
    };

    let connection = open().with_context(|| format!("cannot open {}", path.display()))?;
    Ok(Box::new(SqliteStore::new(connection, Some(path.into()))))
}

/// A database that spills to a nameless file when it outgrows its cache.
pub fn temporary() -> Result<Box<dyn Store>> {
    let mut connection = Connection::open("")?;
    configure(&connection)?;
    connection.execute_batch("PRAGMA journal_mode = MEMORY; PRAGMA synchronous = OFF")?;
    Schema::CURRENT.migrate(&mut connection)?;
    Ok(Box::new(SqliteStore::new(connection, None)))
}

/// Brings a database, or an empty file, to this release's schema. No hub may be running on it.
pub fn migrate(path: &Path) -> Result<Migration> {
    let migrate = || {
        let mut connection = connect(path)?;
        let migration = Schema::CURRENT.migrate(&mut connection)?;

        // The file remembers this mode. It lets commands read while a hub writes.
        connection.execute_batch("PRAGMA journal_mode = WAL")?;
        anyhow::Ok(migration)
    };
    migrate().with_context(|| format!("cannot open {}", path.display()))
}

/// A database that is open to be copied. Its schema may be an older one, so that a backup can be
/// taken before an upgrade.
pub struct BackupSource(Connection);

impl BackupSource {
    pub fn open(path: &Path) -> Result<Self> {
        let open = || {
            let connection = connect(path)?;
            Schema::CURRENT.version_of(&connection)?;
            anyhow::Ok(Self(connection))
        };
        open().with_context(|| format!("cannot open {}", path.display()))
    }

    /// Writes a consistent copy to an empty file, while a hub goes on running.
    pub fn copy_to(&self, destination: &Path) -> Result<()> {
        let destination = destination
            .to_str()
            .context("the backup's path is not UTF-8")?;
        self.0.execute("VACUUM INTO ?", [destination])?;
        Ok(())
    }
}

fn connect(path: &Path) -> Result<Connection> {
    let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
    let connection = Connection::open_with_flags(path, flags)?;
    configure(&connection)?;
    Ok(connection)
}

fn configure(connection: &Connection) -> Result<()> {
    connection.busy_timeout(BUSY_TIMEOUT)?;
    connection.set_prepared_statement_cache_capacity(CACHED_STATEMENTS);
    connection.execute_batch(CONNECTION_SETTINGS)?;
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::store::conformance::{Database, conformance_suite};
    use tempfile::TempDir;

    struct SqliteFile(TempDir);

    impl Database for SqliteFile {
        fn create() -> Self {
            let folder = TempDir::new().unwrap();
            let path = folder.path().join("hub.db");
            std::fs::write(&path, "").unwrap();
            migrate(&path).unwrap();
            Self(folder)
        }

        fn connect(&self) -> Box<dyn Store> {
            open(&self.0.path().join("hub.db")).unwrap()
        }
    }

    conformance_suite!(SqliteFile);
}
