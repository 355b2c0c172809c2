//! What can go wrong in loading.

use crate::btf::BTF_PATH;
use std::io;

/// Why there are no probes.
#[derive(Debug, thiserror::Error)]
pub enum Error {
    /// They do not suit this CPU.
    #[error("there are no probes for this CPU")]
    Cpu,
    /// The kernel's types could not be read.
    #[error("cannot read {BTF_PATH}: {0}")]
    Btf(#[source] io::Error),
    /// The kernel lacks something that they need.
    #[error("the probes do not fit this kernel: {0}")]
    Kernel(String),
    /// A call to `bpf(2)` failed.
    #[error("cannot {0}: {1}")]
    Call(String, #[source] io::Error),
    /// They run, but do not see this PID namespace as it sees itself.
    #[error("the self-test failed: thread {0} was seen as {1}")]
    SelfTest(u32, u32),
}

impl Error {
    pub(super) fn kernel(reason: impl ToString) -> Self {
        Self::Kernel(reason.to_string())
    }

    /// For `map_err`. `action` completes "cannot ...".
    pub(super) fn cannot(action: impl Into<String>) -> impl FnOnce(io::Error) -> Self {
        |error| Self::Call(action.into(), error)
    }
}
