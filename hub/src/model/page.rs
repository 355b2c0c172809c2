//! Asking for a long answer in parts.
//!
//! A cursor names the last item of a page by its place in the order, not by an offset. So rows that
//! are added or deleted between two calls make no other row repeat or go missing.
//!
//! An item whose own place changes between two calls can be missed or repeated:
//!
//! - an exec session, when an event from before its known start arrives late;
//! - an unseen request, when the audit log's record takes the place of the webhook's;
//! - new events, when retention has deleted every event and their ids have begun again.

use sentinit_protocol::Time;
use std::num::NonZeroUsize;

/// Which part of an answer is wanted.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Paging<Cursor> {
    /// Start after this place. `None` starts at the beginning.
    pub after: Option<Cursor>,
    /// The most items to return. `None` returns all that are left.
    pub limit: Option<NonZeroUsize>,
}

impl<Cursor> Paging<Cursor> {
    /// The whole answer at once.
    pub const ALL: Self = Self {
        after: None,
        limit: None,
    };

    /// Whether a page with this many items is full.
    pub fn is_filled_by(&self, items: usize) -> bool {
        self.limit.is_some_and(|limit| items >= limit.get())
    }
}

/// One part of an answer.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Page<Item, Cursor> {
    pub items: Vec<Item>,
    /// Where the next page starts, if this one is full. The next page may turn out to be empty.
    pub next: Option<Cursor>,
}

impl<Item, Cursor> Page<Item, Cursor> {
    pub fn empty() -> Self {
        Self {
            items: Vec::new(),
            next: None,
        }
    }
}

/// A place in an answer that is ordered by time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct TimeCursor {
    pub time: Time,
    /// Orders the items that have the same time.
    pub id: i64,
}
