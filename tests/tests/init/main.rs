//! The init, as users run it.

mod basics;
