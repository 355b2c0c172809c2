//! The event, as `docs/events.md` describes it. Fields are only ever added.

use crate::Time;
use data_encoding::BASE64;
use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// The value of `v`.
pub const VERSION: u32 = 1;

/// Declares a structure whose fields, after the `required` ones, are left out when they are empty.
macro_rules! sparse {
    ($(#[$about:meta])* $name:ident {
        $(required { $($(#[$rdoc:meta])* $required:ident: $rtype:ty,)* })?
        optional { $($(#[$doc:meta])* $field:ident: $type:ty,)* }
    }) => {
        $(#[$about])*
        #[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
        pub struct $name {
            $($($(#[$rdoc])* pub $required: $rtype,)*)?
            $($(#[$doc])* #[serde(default, skip_serializing_if = "is_default")] pub $field: $type,)*
        }
    };
}

fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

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
            /// The parent's, 0 if that is outside the container.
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
            /// The same for the nearest ancestor that ran a command.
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
            /// Their true length then, with one byte after each.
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

            /// The pid that a heartbeat's frame gave, which is the one in the sender's own namespace.
            claimed_pid: Option<u32>,
            /// What `--on-stall` does: `log`, `signal`, `restart` or `exec`.
            action: Option<String>,
            /// `succeeded`, `failed`, `timed_out` or `refused`.
            outcome: Option<String>,

            /// How many were lost.
            count: Option<u64>,
            /// Why they were lost, why the agent is degraded, or why a recovery was refused.
            reason: Option<String>,

            /// `started`, `restarted`, `degraded` or `stopped`.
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
            /// The id that the manager gave it.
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

/// What an event tells of.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Kind {
    /// A process came in from outside and ran its first command.
    SessionStart,
    /// The last process of an exec session ended.
    SessionEnd,
    /// A command was run.
    Exec,
    /// A process that ran a command ended.
    Exit,
    /// A process changed namespaces.
    Namespace,
    /// Something could not be recorded or attributed.
    Lost,
    /// The agent's own state changed.
    Agent,
    /// A process's heartbeats stopped.
    Stall,
    /// Something was done about that, or refused.
    Recovery,
    /// A kind from a later release.
    #[default]
    #[serde(other)]
    Other,
}

impl Kind {
    /// Those of this release, in order.
    pub const ALL: [Self; 9] = {
        use Kind::*;
        [
            SessionStart,
            SessionEnd,
            Exec,
            Exit,
            Namespace,
            Lost,
            Agent,
            Stall,
            Recovery,
        ]
    };

    /// As it is written in an event.
    pub fn name(self) -> &'static str {
        match self {
            Self::SessionStart => "session_start",
            Self::SessionEnd => "session_end",
            Self::Exec => "exec",
            Self::Exit => "exit",
            Self::Namespace => "namespace",
            Self::Lost => "lost",
            Self::Agent => "agent",
            Self::Stall => "stall",
            Self::Recovery => "recovery",
            Self::Other => "other",
        }
    }
}

/// What an `agent` event says of its agent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum AgentState {
    /// It began to run.
    Started,
    /// It replaced an agent that had ended.
    Restarted,
    /// It runs, but does not audit.
    Degraded,
    /// It is ending in good order.
    Stopped,
}

impl AgentState {
    /// As it is written in [`Event::state`].
    pub fn name(self) -> &'static str {
        match self {
            Self::Started => "started",
            Self::Restarted => "restarted",
            Self::Degraded => "degraded",
            Self::Stopped => "stopped",
        }
    }

    /// The state of this name. `None` if it is one from a later release.
    pub fn from_name(name: &str) -> Option<Self> {
        [
            Self::Started,
            Self::Restarted,
            Self::Degraded,
            Self::Stopped,
        ]
        .into_iter()
        .find(|state| state.name() == name)
    }
}

/// Where a process came from.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Origin {
    /// It descends from PID 1.
    Workload,
    /// It belongs to an exec session.
    Entered,
    /// It is older than the probes, or could not be tracked.
    #[default]
    #[serde(other)]
    Unknown,
}

sparse! {
    /// A process's origin and exec session.
    Session {
        required {
            /// Where it came from.
            origin: Origin,
        }
        optional {
            /// The `process` that opened the exec session.
            id: Option<String>,
            /// The request id that it brought.
            request_id: Option<String>,
            /// The variable that held it.
            request_id_name: Option<String>,
            /// It was longer than this.
            request_id_truncated: bool,
        }
    }
}

sparse! {
    /// Base64 of the fields whose text had to replace some bytes.
    Exact {
        optional {
            /// See [`Event::exe`].
            exe: Option<String>,
            /// See [`Event::filename`].
            filename: Option<String>,
            /// Every argument, if any needed it.
            argv: Vec<String>,
            /// See [`Event::cwd`].
            cwd: Option<String>,
        }
    }
}

sparse! {
    /// A container on a node.
    Container {
        optional {
            /// The runtime's id for it, if its cgroup's path holds one.
            id: Option<String>,
            /// The inode of its PID namespace.
            pid_ns: Option<u32>,
            /// Its cgroup's path, where that holds no id.
            cgroup: Option<String>,
        }
    }
}

sparse! {
    /// A Kubernetes pod.
    Pod {
        optional {
            /// Its uid.
            uid: Option<String>,
            /// Its name.
            name: Option<String>,
            /// Its namespace.
            namespace: Option<String>,
        }
    }
}

/// Namespace inodes, named as in `/proc/PID/ns`. 0 where the kernel lacks the kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default)]
#[expect(missing_docs, reason = "each is the kind of its name")]
pub struct Namespaces {
    pub cgroup: u32,
    pub ipc: u32,
    pub mnt: u32,
    pub net: u32,
    pub pid: u32,
    pub time: u32,
    pub user: u32,
    pub uts: u32,
}

/// One namespace, exchanged for another.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct NamespaceChange {
    /// Its kind.
    #[serde(rename = "type")]
    pub kind: String,
    /// The inode before.
    pub old: u32,
    /// The inode after.
    pub new: u32,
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
        self.argv = Some(
            all()
                .map(|bytes| String::from_utf8_lossy(bytes).into_owned())
                .collect(),
        );
        if all().any(|bytes| str::from_utf8(bytes).is_err()) {
            self.base64.argv = all().map(|bytes| BASE64.encode(bytes)).collect();
        }
    }
}

/// A path as text, and in base64 if the text is not exact.
pub fn text_and_exact(bytes: Vec<u8>) -> (Option<String>, Option<String>) {
    match String::from_utf8(bytes) {
        Ok(text) => (Some(text), None),
        Err(error) => (
            Some(String::from_utf8_lossy(error.as_bytes()).into()),
            Some(BASE64.encode(error.as_bytes())),
        ),
    }
}
