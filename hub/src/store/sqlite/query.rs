//! SQL with optional conditions. Users' text only ever goes in as a bound value.

use super::Store;
use rusqlite::types::Value;
use rusqlite::{Row, params_from_iter};

pub struct Query {
    sql: String,
    values: Vec<Value>,
}

impl Query {
    /// `select` ends in a `WHERE` clause, if only `WHERE true`.
    pub fn new(select: &str) -> Self {
        Self {
            sql: select.into(),
            values: Vec::new(),
        }
    }

    /// If there is a value, adds `condition` with that value at each `?`.
    pub fn and(mut self, condition: &str, value: Option<impl Into<Value>>) -> Self {
        if let Some(value) = value {
            self.values.push(value.into());
            self.sql += &format!(
                " AND ({})",
                condition.replace('?', &format!("?{}", self.values.len()))
            );
        }
        self
    }

    /// Runs it, with `ending` after the conditions.
    pub fn each(
        self,
        store: &Store,
        ending: &str,
        mut visit: impl FnMut(&Row) -> anyhow::Result<()>,
    ) -> anyhow::Result<()> {
        let mut statement = store
            .connection
            .prepare_cached(&format!("{} {ending}", self.sql))?;
        let mut rows = statement.query(params_from_iter(self.values))?;
        while let Some(row) = rows.next()? {
            visit(row)?;
        }
        Ok(())
    }

    /// As [`each`](Self::each), and gathers the results.
    pub fn all<T>(
        self,
        store: &Store,
        ending: &str,
        read: impl Fn(&Row) -> anyhow::Result<T>,
    ) -> anyhow::Result<Vec<T>> {
        let mut found = Vec::new();
        self.each(store, ending, |row| read(row).map(|item| found.push(item)))?;
        Ok(found)
    }
}
