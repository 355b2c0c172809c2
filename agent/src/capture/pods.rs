//! Pods' names on a node, without asking the API server.
//!
//! The kubelet makes a folder `NAMESPACE_NAME_UID` for each pod's logs before it starts the pod.

use sentinit_protocol::event::Pod;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};

/// Far above what a node runs. It bounds the pods that were looked for and not found.
const MAX_CACHED: usize = 4096;

pub struct PodNames {
    log_directory: PathBuf,
    /// By uid.
    cache: HashMap<String, Pod>,
}

impl PodNames {
    pub fn new(log_directory: PathBuf) -> Self {
        Self {
            log_directory,
            cache: HashMap::new(),
        }
    }

    /// The pod, with its name and namespace if they can be found.
    pub fn get(&mut self, uid: String) -> Pod {
        if self.cache.len() > MAX_CACHED {
            self.cache.clear();
        }

        self.cache
            .entry(uid)
            .or_insert_with_key(|uid| look_up(&self.log_directory, uid))
            .clone()
    }
}

fn look_up(log_directory: &Path, uid: &str) -> Pod {
    let mut pod = Pod {
        uid: Some(uid.into()),
        ..Pod::default()
    };
    let Ok(entries) = fs::read_dir(log_directory) else {
        return pod;
    };

    for entry in entries.flatten() {
        if let Some(folder) = entry.file_name().to_str()
            && let Some((namespace, name)) = namespace_and_name(folder, uid)
        {
            pod.namespace = Some(namespace.into());
            pod.name = Some(name.into());
            break;
        }
    }
    pod
}

/// `None` if the folder is another pod's.
fn namespace_and_name<'a>(folder: &'a str, uid: &str) -> Option<(&'a str, &'a str)> {
    let without_uid = folder.strip_suffix(uid)?.strip_suffix('_')?;
    without_uid.split_once('_')
}
