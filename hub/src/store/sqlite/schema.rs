//! The database's version, and the steps from each version to the next.

use anyhow::{Result, ensure};
use rusqlite::{Connection, TransactionBehavior};
use std::fmt;

/// Marks the file as ours: "SNTH".
const APPLICATION_ID: i64 = 0x534e_5448;

/// What one release knows of the database.
pub struct Schema<'a> {
    /// Each takes the schema from the version that is its index to the next.
    steps: &'a [&'a str],
}

/// The schema's version before and after a migration. They are equal if there was nothing to do.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Migration {
    pub from: usize,
    pub to: usize,
}

impl fmt::Display for Migration {
    fn fmt(&self, out: &mut fmt::Formatter) -> fmt::Result {
        let Self { from, to } = self;
        if from == to {
            write!(out, "the database's schema is version {to} already")
        } else {
            write!(
                out,
                "migrated the database's schema from version {from} to {to}"
            )
        }
    }
}

impl Schema<'_> {
    /// This release's. A step that has been released is never changed.
    pub const CURRENT: Schema<'static> = Schema {
        steps: &[include_str!("schema_1.sql")],
    };

    /// Fails unless the database has exactly this schema.
    pub fn require(&self, connection: &Connection) -> Result<()> {
        let version = self.version_of(connection)?;
        let wanted = self.steps.len();
        ensure!(
            version == wanted,
            "its schema is version {version}, and this release reads {wanted}; use the release \
             that serves it, or stop that hub and run `sentinit-hub migrate`"
        );
        Ok(())
    }

    /// Runs the steps that the database lacks, in one transaction.
    pub fn migrate(&self, connection: &mut Connection) -> Result<Migration> {
        let to = self.steps.len();
        if self.version_of(connection)? == to {
            return Ok(Migration { from: to, to });
        }

        // The version is read again under the write lock, when no other process can be migrating.
        let transaction = connection.transaction_with_behavior(TransactionBehavior::Immediate)?;
        let from = self.version_of(&transaction)?;
        for step in &self.steps[from..] {
            transaction.execute_batch(step)?;
        }

        transaction.pragma_update(None, "application_id", APPLICATION_ID)?;
        transaction.pragma_update(None, "user_version", to as i64)?;
        transaction.commit()?;
        Ok(Migration { from, to })
    }

    /// The database's version, which is 0 if it is empty. Fails if it is not a hub's, or is a later
    /// release's.
    pub fn version_of(&self, connection: &Connection) -> Result<usize> {
        let number = |sql| connection.query_one(sql, [], |row| row.get::<_, i64>(0));

        let is_ours = number("PRAGMA application_id")? == APPLICATION_ID;
        ensure!(
            is_ours || number("SELECT count(*) FROM sqlite_schema")? == 0,
            "it is some other program's database"
        );

        let version = number("PRAGMA user_version")? as usize;
        let known = self.steps.len();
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

    const FIRST: &str = "CREATE TABLE old (a)";
    const OLDER: Schema = Schema { steps: &[FIRST] };
    const NEWER: Schema = Schema {
        steps: &[FIRST, "CREATE TABLE new (a)"],
    };

    fn older_database() -> Connection {
        let mut connection = Connection::open_in_memory().unwrap();
        OLDER.migrate(&mut connection).unwrap();
        connection
    }

    #[test]
    fn a_migration_is_all_or_nothing_and_a_later_schema_is_refused() {
        let mut connection = older_database();
        let broken = Schema {
            steps: &[FIRST, "CREATE TABLE new (a); NONSENSE"],
        };

        assert!(broken.migrate(&mut connection).is_err());
        let migration = NEWER.migrate(&mut connection).unwrap();
        assert_eq!(migration, Migration { from: 1, to: 2 });

        let refusal = OLDER.migrate(&mut connection).unwrap_err().to_string();
        assert!(refusal.contains("use a later release"), "{refusal}");
    }

    #[test]
    fn a_newer_reader_leaves_an_older_hubs_database_as_it_is() {
        let connection = older_database();

        let refusal = NEWER.require(&connection).unwrap_err().to_string();

        assert!(refusal.contains("sentinit-hub migrate"), "{refusal}");
        OLDER.require(&connection).unwrap();
    }

    #[test]
    fn another_programs_database_is_not_migrated() {
        let mut connection = Connection::open_in_memory().unwrap();
        connection.execute_batch("CREATE TABLE notes (a)").unwrap();

        let refusal = OLDER.migrate(&mut connection).unwrap_err().to_string();

        assert_eq!(refusal, "it is some other program's database");
    }
}
