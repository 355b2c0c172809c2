//! The init's part in systemd's container interface, towards the manager and towards its children.
//!
//! The `container-interface` crate knows the names and formats. This module does the I/O.

pub mod credentials;
pub mod fd_store;
pub mod host;
pub mod manager;
pub mod notifications;
pub mod variables;
