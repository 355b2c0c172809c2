//! What the caller asks of the probes.

/// How `setns` and `unshare` are seen.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum NamespaceHook {
    /// As they return, at no cost to other calls.
    Fexit,
    /// As they return, by a probe that runs after every system call on the machine.
    Syscall,
    /// At the thread's next fork, exec or exit.
    Deferred,
}

/// What to audit.
#[derive(Clone, Debug)]
pub struct Settings<'a> {
    /// Audit the containers below this PID namespace, rather than the namespace itself.
    pub node_scope: bool,
    /// The parent is the init, so its other children are the workload.
    pub supervised: bool,
    /// The variables that carry a request id, the preferred one first.
    pub request_id_names: &'a [String],
    /// The hook to try. If the kernel refuses it, changes are deferred.
    pub namespace_hook: NamespaceHook,
    /// How many processes can be tracked at once.
    pub max_processes: u32,
    /// The ring's size: a power of two, and a whole number of pages.
    pub ring_size: u32,
}
