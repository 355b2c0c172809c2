//! The event, as `docs/events.md` describes it. Fields are only ever added.

mod agent_state;
mod exact;
mod kind;
mod location;
mod session;
mod sparse;

pub use agent_state::AgentState;
pub use exact::{Exact, text_and_exact};
pub use kind::Kind;
pub(crate) use kind::Severity;
pub use location::{Container, NamespaceChange, Namespaces, Pod};
pub use session::{Origin, Session};

use crate::Time;
use data_encoding::BASE64;
use sparse::sparse;
use std::collections::BTreeMap;

/// The value of `v`.
pub const VERSION: u32 = 1;

/// The `scope` of an agent that audits a whole node.
pub const NODE_SCOPE: &str = "node";

sparse! {
    /// One thing that happened. Which fields it has depends on its kind.
    Event {
        required {
            /// The format's version. This and the next two are written by [`crate::line::stamp`].
            #[serde(skip_serializing)]
            v: u32,
            /// Names one run of the probes, across agent restarts.
            #[serde(skip_serializing)]
            stream: String,
            /// Counts from 1 within the stream, without holes.
            #[serde(skip_serializing)]
            seq: u64,
            /// When it happened.
            time: Time,
            /// What happened.
            kind: Kind,
        }
        optional {
            /// The pid in the container.
            pid: Option<u32>,
            /// The parent's pid, 0 if that is outside the container.
            ppid: Option<u32>,
            /// The real user id.
            uid: Option<u32>,
            /// The real group id.
            gid: Option<u32>,
            /// The effective user id.
            euid: Option<u32>,
            /// The effective group id.
            egid: Option<u32>,
            /// `PID-START`: unique, where a pid is not.
            process: Option<String>,
            /// The `process` of the nearest ancestor that ran a command.
            parent: Option<String>,

            /// The file that runs: for a script, its interpreter.
            exe: Option<String>,
            /// The path that was asked for.
            filename: Option<String>,
            /// The arguments.
            argv: Option<Vec<String>>,
            /// The working directory.
            cwd: Option<String>,
            /// The controlling terminal, under `/dev`.
            tty: Option<String>,
            /// `filename` was run by the interpreter `exe`.
            script: bool,
            /// `exe` had been deleted.
            exe_deleted: bool,
            /// `exe` is a memfd.
            exe_memfd: bool,
            /// `exe` or `cwd` lacks its first components.
            path_truncated: bool,
            /// `argv` is only the start of the arguments.
            argv_truncated: bool,
            /// The true length of truncated arguments, with one byte after each.
            argv_bytes: Option<u32>,
            /// Part of `argv` was replaced by `[redacted]`.
            redacted: bool,
            /// The exact bytes of the fields that are not UTF-8.
            base64: Exact,
            /// The inodes of the process's namespaces.
            ns: Option<Namespaces>,

            /// The exit status as a shell reports it.
            status: Option<u8>,
            /// The signal that ended or was sent to the process.
            signal: Option<u8>,
            /// How long the process lived, or was silent.
            duration_ns: Option<u64>,

            /// `clone`, `setns`, `unshare`, or `deferred` if the change was noticed later.
            via: Option<String>,
            /// The namespaces that changed.
            changes: Vec<NamespaceChange>,

            /// The pid that a heartbeat's frame gave: the one in the sender's own namespace.
            claimed_pid: Option<u32>,
            /// What `--on-stall` does: `log`, `signal`, `restart` or `exec`.
            action: Option<String>,
            /// `succeeded`, `failed`, `timed_out` or `refused`.
            outcome: Option<String>,

            /// How many were lost.
            count: Option<u64>,
            /// Why they were lost, why the agent is degraded, or why a recovery was refused.
            reason: Option<String>,

            /// The name of an [`AgentState`].
            state: Option<String>,
            /// The agent's version.
            version: Option<String>,
            /// `container` or `node`.
            scope: Option<String>,
            /// `fexit`, `syscall` or `deferred`.
            namespace_hook: Option<String>,
            /// The kernel's release.
            kernel: Option<String>,
            /// What started the container.
            manager: Option<String>,
            /// The id that the manager gave the container.
            container_uuid: Option<String>,
            /// The host's `os-release` ids, under lower-case keys.
            host_os: BTreeMap<String, String>,
            /// The node's name.
            node: Option<String>,

            /// Where the process came from.
            session: Option<Session>,
            /// In node scope: the pid on the node.
            node_pid: Option<u32>,
            /// In node scope: the container.
            container: Option<Container>,
            /// The pod.
            pod: Option<Pod>,
        }
    }
}

impl Event {
    /// An event with no details yet.
    pub fn new(kind: Kind, time: Time) -> Self {
        Self {
            kind,
            time,
            ..Self::default()
        }
    }

    /// The record of `count` things that were missed.
    pub fn lost(count: u64, reason: &str) -> Self {
        Self {
            count: Some(count),
            reason: Some(reason.into()),
            ..Self::new(Kind::Lost, Time::now())
        }
    }

    /// `state`, if this release knows it.
    pub fn agent_state(&self) -> Option<AgentState> {
        AgentState::from_name(self.state.as_deref()?)
    }

    /// Sets `argv`, and its exact form if that is needed.
    pub fn set_argv(&mut self, arguments: &[impl AsRef<[u8]>]) {
        let all = || arguments.iter().map(AsRef::as_ref);

        let texts = all().map(|bytes| String::from_utf8_lossy(bytes).into_owned());
        self.argv = Some(texts.collect());

        if all().any(|bytes| str::from_utf8(bytes).is_err()) {
            self.base64.argv = all().map(|bytes| BASE64.encode(bytes)).collect();
        }
    }

    pub(crate) fn severity(&self) -> Severity {
        if self.agent_state() == Some(AgentState::Degraded) {
            return Severity::Warn;
        }
        self.kind.severity()
    }
}
