//! Reading files into a store.

pub mod audit_file;
pub mod event_file;
