//! systemd's [container interface], for any init.
//!
//! A container's manager talks to PID 1 through environment variables, files under `/run/host`,
//! inherited sockets, datagrams and signals. This crate knows their names and formats. It does no
//! I/O and never allocates: the caller brings bytes and gets back types that borrow from them.
//!
//! ```
//! use container_interface::notify::{self, Assignment};
//!
//! let mut message = notify::parse(b"READY=1\nSTATUS=serving").unwrap();
//! assert_eq!(message.next(), Some(Assignment::Ready));
//! assert_eq!(message.next(), Some(Assignment::Status(b"serving")));
//! ```
//!
//! [container interface]: https://systemd.io/CONTAINER_INTERFACE/

#![cfg_attr(not(test), no_std)]
#![forbid(unsafe_code)]

pub mod credentials;
pub mod duration;
pub mod listen;
pub mod manager;
pub mod notify;
pub mod os_release;
pub mod shutdown;
pub mod text;
pub mod ttys;
