//! The database.

mod sqlite;

pub use sqlite::*;
