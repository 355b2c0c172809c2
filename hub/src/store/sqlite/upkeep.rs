//! Retention and backups.

use super::Store;
use anyhow::Context;
use sentinit_protocol::Time;
use std::path::Path;

/// The most rows of one table that one step deletes, so that ingestion never waits long.
const STEP: i64 = 2000;

impl Store {
    /// Deletes some of what was received before `cutoff`. Returns whether there may be more.
    ///
    /// It goes by the hub's clock, since an event's own time may be 1970. Rows are in the order they
    /// came, so the oldest are the first.
    pub fn expire(&self, cutoff: Time) -> anyhow::Result<bool> {
        let oldest = |table| {
            format!(
                "DELETE FROM {table} WHERE rowid IN (SELECT rowid FROM {table} ORDER BY rowid LIMIT {STEP}) AND received < ?"
            )
        };
        let mut delete = self
            .connection
            .prepare_cached(&format!("{} RETURNING session", oldest("events")))?;
        let mut sessions = delete
            .query_map([cutoff.0], |row| row.get(0))?
            .collect::<Result<Vec<Option<i64>>, _>>()?;
        let events = sessions.len();
        sessions.sort_unstable();
        sessions.dedup();
        for session in sessions.into_iter().flatten() {
            let emptied = "DELETE FROM sessions WHERE id = ?1 AND NOT EXISTS (SELECT 1 FROM events WHERE session = ?1)";
            self.connection
                .prepare_cached(emptied)?
                .execute([session])?;
            // What is left of it no longer tells the whole story.
            self.connection
                .prepare_cached("UPDATE sessions SET has_start = false WHERE id = ?")?
                .execute([session])?;
        }
        let more =
            events.max(self.connection.execute(&oldest("requests"), [cutoff.0])?) == STEP as usize;
        if !more {
            // Pods come and go. These have no events left, and no certificate to bring new ones with.
            let gone =
                "SELECT id FROM agents WHERE last_seen < ?1 AND expires < ?1 AND revoked IS NULL";
            for sql in [
                format!(
                    "DELETE FROM runs WHERE stream IN (SELECT id FROM streams WHERE agent IN ({gone}))"
                ),
                format!("DELETE FROM streams WHERE agent IN ({gone})"),
                format!("DELETE FROM agents WHERE id IN ({gone})"),
            ] {
                self.connection.execute(&sql, [cutoff.0])?;
            }
        }
        Ok(more)
    }

    /// Writes a consistent copy to an empty file, while the hub goes on running.
    pub fn copy_to(&self, path: &Path) -> anyhow::Result<()> {
        let name = path.to_str().context("the backup's path is not UTF-8")?;
        Ok(self.connection.execute("VACUUM INTO ?", [name]).map(drop)?)
    }
}
