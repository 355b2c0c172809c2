//! A `SELECT` with optional conditions. Users' text only ever goes in as a bound value.

use crate::model::{Page, Paging};
use anyhow::Result;
use rusqlite::types::Value;
use rusqlite::{Connection, Row, params_from_iter};
use std::num::NonZeroUsize;
use std::ops::ControlFlow;

pub struct Query {
    select: String,
    conditions: Vec<String>,
    values: Vec<Value>,
    order: &'static str,
    limit: Option<NonZeroUsize>,
}

impl Query {
    /// `select` has no `WHERE` clause. `order` is what follows `ORDER BY`.
    pub fn new(select: &str, order: &'static str) -> Self {
        Self {
            select: select.into(),
            conditions: Vec::new(),
            values: Vec::new(),
            order,
            limit: None,
        }
    }

    /// Adds a condition that takes no value.
    pub fn and(mut self, condition: &str) -> Self {
        self.conditions.push(format!("({condition})"));
        self
    }

    /// If there is a text, adds `condition` with that text at each `?`.
    pub fn and_text(self, condition: &str, text: Option<&str>) -> Self {
        self.and_value(condition, text.map(|text| Value::Text(text.into())))
    }

    /// If there is a value, adds `condition` with that value at each `?`.
    pub fn and_value(mut self, condition: &str, value: Option<impl Into<Value>>) -> Self {
        let Some(value) = value else {
            return self;
        };
        let parameter = self.bind(value.into());
        self.and(&condition.replace('?', &parameter))
    }

    /// If there is a cursor, keeps the rows that come after it. The order must be of two columns.
    pub fn after(mut self, cursor: Option<(impl Into<Value>, i64)>) -> Self {
        let Some((key, id)) = cursor else {
            return self;
        };
        let key = self.bind(key.into());
        let id = self.bind(id.into());
        let condition = format!("({}) > ({key}, {id})", self.order);
        self.and(&condition)
    }

    /// Keeps only the first rows, so that SQLite need not make and sort all the others.
    pub fn limit(mut self, limit: Option<NonZeroUsize>) -> Self {
        self.limit = limit;
        self
    }

    /// Visits rows until they end or `visit` breaks.
    pub fn visit(
        self,
        connection: &Connection,
        mut visit: impl FnMut(&Row) -> Result<ControlFlow<()>>,
    ) -> Result<()> {
        let mut statement = connection.prepare_cached(&self.sql())?;
        let mut rows = statement.query(params_from_iter(self.values))?;
        while let Some(row) = rows.next()? {
            if visit(row)?.is_break() {
                break;
            }
        }
        Ok(())
    }

    /// Reads every row.
    pub fn all<T>(
        self,
        connection: &Connection,
        read: impl Fn(&Row) -> Result<T>,
    ) -> Result<Vec<T>> {
        let mut items = Vec::new();
        self.visit(connection, |row| {
            items.push(read(row)?);
            Ok(ControlFlow::Continue(()))
        })?;
        Ok(items)
    }

    /// Reads rows until the page is full. `read` may leave a row out.
    pub fn page<T, Cursor>(
        self,
        connection: &Connection,
        paging: &Paging<Cursor>,
        read: impl Fn(&Row) -> Result<Option<T>>,
        cursor_of: impl Fn(&Row) -> Result<Cursor>,
    ) -> Result<Page<T, Cursor>> {
        let mut page = Page::empty();
        self.visit(connection, |row| {
            page.items.extend(read(row)?);
            if !paging.is_filled_by(page.items.len()) {
                return Ok(ControlFlow::Continue(()));
            }
            page.next = Some(cursor_of(row)?);
            Ok(ControlFlow::Break(()))
        })?;
        Ok(page)
    }

    /// Returns the name of the value's parameter.
    fn bind(&mut self, value: Value) -> String {
        self.values.push(value);
        format!("?{}", self.values.len())
    }

    fn sql(&self) -> String {
        let conditions = if self.conditions.is_empty() {
            "true".into()
        } else {
            self.conditions.join(" AND ")
        };
        let sql = format!("{} WHERE {conditions} ORDER BY {}", self.select, self.order);

        match self.limit {
            Some(limit) => format!("{sql} LIMIT {limit}"),
            None => sql,
        }
    }
}
