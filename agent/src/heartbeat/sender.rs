//! What tells one sender of heartbeats from another, and where it lives.

/// A frame's own pid cannot tell senders apart: each container has a pid 7.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum SenderKey {
    /// Its pid in the agent's PID namespace, as the kernel reports it.
    Pid(u32),
    /// An outsider, by the inode of its pidfd.
    Inode(u64),
    /// An outsider on a kernel before 6.9, by its uid and the pid that it claims.
    Claim { uid: u32, pid: u32 },
}

/// A sender's PID namespace, seen from the agent's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Namespace {
    Own,
    /// Below the agent's, with this inode, or 0 if that is not readable.
    Nested(u64),
    /// The kernel has no pid for the sender here.
    Outside,
    /// `/proc` could not be read.
    Unknown,
}

impl SenderKey {
    /// The sender's pid in the agent's PID namespace. An outsider has none.
    pub fn pid(self) -> Option<u32> {
        match self {
            Self::Pid(pid) => Some(pid),
            Self::Inode(_) | Self::Claim { .. } => None,
        }
    }
}

impl Namespace {
    /// Whether it is known not to be the agent's.
    pub fn is_foreign(self) -> bool {
        matches!(self, Self::Nested(_) | Self::Outside)
    }

    pub fn is_known(self) -> bool {
        self != Self::Unknown
    }

    /// Whether both are known, and differ.
    pub fn conflicts_with(self, other: Self) -> bool {
        self.is_known() && other.is_known() && self != other
    }
}
