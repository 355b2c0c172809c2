//! Pods' names on a node, without asking the API server.
//!
//! The kubelet makes a folder `NAMESPACE_NAME_UID` for each pod's logs before it starts the pod.

use sentinit_protocol::event::Pod;
use std::collections::HashMap;
use std::path::PathBuf;

/// Far above what a node runs. It bounds the pods that were looked for and not found.
const MAX_KNOWN: usize = 4096;

pub struct Pods {
    directory: PathBuf,
    known: HashMap<String, Pod>,
}

impl Pods {
    pub fn new(directory: PathBuf) -> Self {
        Self {
            directory,
            known: HashMap::new(),
        }
    }

    /// The pod, with its name and namespace if they can be found.
    pub fn get(&mut self, uid: String) -> Pod {
        if self.known.len() > MAX_KNOWN {
            self.known.clear();
        }
        let look_up = |uid: &String| {
            let mut entries = std::fs::read_dir(&self.directory)
                .into_iter()
                .flatten()
                .flatten();
            let found = entries.find_map(|entry| {
                let folder = entry.file_name().into_string().ok()?;
                let (namespace, name) = folder
                    .strip_suffix(uid.as_str())?
                    .strip_suffix('_')?
                    .split_once('_')?;
                Some((namespace.to_owned(), name.to_owned()))
            });
            let (namespace, name) = found.unzip();
            Pod {
                uid: Some(uid.clone()),
                name,
                namespace,
            }
        };
        self.known.entry(uid).or_insert_with_key(look_up).clone()
    }
}
