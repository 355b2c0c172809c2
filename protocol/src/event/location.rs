//! Where a process runs: its container, its pod and its namespaces.

use super::sparse::sparse;
use serde::{Deserialize, Serialize};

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
