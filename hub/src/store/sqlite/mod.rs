//! The hub's SQLite database. Plain files are read into a temporary one, and asked the same way.

mod agents;
mod events;
mod query;
mod requests;
mod search;
mod sessions;
mod upkeep;

pub use agents::{AgentRow, SILENT_AFTER, State};
pub use events::Incoming;
pub use requests::{Details, Request};
pub use search::{Delivered, EventFilter};
pub use sessions::{Filter, SessionRow};

use anyhow::{Context, ensure};
use rusqlite::{Connection, OpenFlags, TransactionBehavior};
use std::path::Path;
use std::time::Duration;

/// The database's name in the data folder.
pub const FILE: &str = "hub.db";

/// Each takes the schema from the version that is its index to the next. None is ever changed.
const MIGRATIONS: [&str; 1] = [include_str!("schema_1.sql")];

/// Marks the file as ours: "SNTH".
const APPLICATION_ID: i64 = 0x534e_5448;

/// An agent's row.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct AgentId(i64);

impl AgentId {
    /// For events that were read from a file.
    pub const NONE: Self = Self(0);
}

pub struct Store {
    connection: Connection,
}

impl Store {
    /// Opens the database in a folder that `serve` has set up.
    pub fn open(data: &Path) -> anyhow::Result<Self> {
        let path = data.join(FILE);
        let folder = data.display();
        let exists = path
            .try_exists()
            .with_context(|| format!("cannot open {}", path.display()))?;
        ensure!(
            exists,
            "{folder} holds no hub; `sentinit-hub serve --data {folder}` makes one"
        );
        let flags = OpenFlags::SQLITE_OPEN_READ_WRITE | OpenFlags::SQLITE_OPEN_NO_MUTEX;
        let opened = Connection::open_with_flags(&path, flags)
            .map_err(Into::into)
            .and_then(|c| Self::prepare(c, "WAL", "FULL"));
        opened.with_context(|| format!("cannot open {}", path.display()))
    }

    /// A database that spills to a nameless file when it outgrows its cache.
    pub fn temporary() -> anyhow::Result<Self> {
        Self::prepare(Connection::open("")?, "MEMORY", "OFF")
    }

    /// From now on, requests go to a private copy of their table, and the hub's own is left alone.
    pub fn shadow_requests(&self) -> anyhow::Result<()> {
        let schema = query::Query::new(
            "SELECT sql FROM main.sqlite_schema WHERE tbl_name = 'requests' AND sql IS NOT NULL",
        );
        for sql in schema.all(self, "ORDER BY rowid", |row| Ok(row.get::<_, String>(0)?))? {
            self.connection
                .execute_batch(&sql.replacen("TABLE ", "TABLE temp.", 1).replacen(
                    "INDEX ",
                    "INDEX temp.",
                    1,
                ))?;
        }
        Ok(self
            .connection
            .execute_batch("INSERT INTO temp.requests SELECT * FROM main.requests")?)
    }

    /// Runs `work` in one transaction, which is on disk when this returns.
    pub fn write<T>(&mut self, work: impl FnOnce(&Self) -> anyhow::Result<T>) -> anyhow::Result<T> {
        let transaction =
            rusqlite::Transaction::new_unchecked(&self.connection, TransactionBehavior::Immediate)?;
        let result = work(self)?;
        transaction.commit()?;
        Ok(result)
    }

    fn prepare(connection: Connection, journal: &str, synchronous: &str) -> anyhow::Result<Self> {
        connection.busy_timeout(Duration::from_secs(30))?;
        connection.set_prepared_statement_cache_capacity(64);
        let mut store = Self { connection };
        store.migrate(&MIGRATIONS)?;
        store.connection.execute_batch(&format!(
            "PRAGMA journal_mode = {journal}; PRAGMA synchronous = {synchronous}; PRAGMA cache_size = -8192;
             PRAGMA wal_autocheckpoint = 8192; PRAGMA journal_size_limit = 67108864;"
        ))?;
        Ok(store)
    }

    fn migrate(&mut self, migrations: &[&str]) -> anyhow::Result<()> {
        if self.version(migrations)? == migrations.len() {
            return Ok(());
        }
        self.write(|store| {
            // Asked again, now that no other process can be migrating.
            for migration in &migrations[store.version(migrations)?..] {
                store.connection.execute_batch(migration)?;
            }
            store
                .connection
                .pragma_update(None, "application_id", APPLICATION_ID)?;
            Ok(store
                .connection
                .pragma_update(None, "user_version", migrations.len() as i64)?)
        })
    }

    fn version(&self, migrations: &[&str]) -> anyhow::Result<usize> {
        let number = |sql| {
            self.connection
                .query_row(sql, [], |row| row.get::<_, i64>(0))
        };
        let (version, known) = (number("PRAGMA user_version")? as usize, migrations.len());
        let ours = number("PRAGMA application_id")? == APPLICATION_ID;
        ensure!(
            ours || number("SELECT count(*) FROM sqlite_schema")? == 0,
            "it is some other program's database"
        );
        ensure!(
            version <= known,
            "its schema is version {version}, and this release knows {known}; use a later release"
        );
        Ok(version)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_migration_is_all_or_nothing_and_a_later_schema_is_refused() {
        let mut store = Store::temporary().unwrap();
        let next = |step| [&MIGRATIONS[..], &[step]].concat();
        assert!(
            store
                .migrate(&next("CREATE TABLE new (a); NONSENSE"))
                .is_err()
        );
        store.migrate(&next("CREATE TABLE new (a)")).unwrap();
        assert!(
            store
                .migrate(&MIGRATIONS)
                .unwrap_err()
                .to_string()
                .contains("use a later release")
        );
    }
}
