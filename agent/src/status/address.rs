//! Where `sentinit-agent status` finds the agent.

use crate::host;
use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::SocketAddr;

/// The path of the report, as JSON.
pub const REPORT_PATH: &str = "/status";

/// An abstract name, since no folder may be writable. A pod's containers share abstract names, so
/// this one has the PID namespace in it.
pub fn local_address() -> io::Result<SocketAddr> {
    let namespace = host::pid_namespace().unwrap_or(0);
    SocketAddr::from_abstract_name(format!("sentinit-agent/{namespace}"))
}
