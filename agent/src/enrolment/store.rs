//! The places where the identity is kept, from the shortest-lived to the longest.

use super::identity::{Identity, StoredIdentity};
use super::state_dir;
use super::tls_cache::TlsCache;
use crate::supervision::kept_value;
use anyhow::Context;
use sentinit_protocol::Time;
use std::fs::File;
use std::io;
use std::path::PathBuf;

pub struct IdentityStore {
    /// The supervisor keeps it, so it outlives the agent.
    pub memory_file: File,
    /// It outlives the container.
    pub cache: Option<TlsCache>,
    /// It outlives a reboot.
    pub state_dir: Option<PathBuf>,
}

/// The identity of the agent before this one, under the same supervisor.
pub fn load_from_memory(memory_file: &File) -> Option<Identity> {
    let stored = kept_value::read(memory_file)?;
    Identity::parse(stored).ok()
}

impl IdentityStore {
    pub fn load_from_cache(&self, tag: &str) -> Option<Identity> {
        self.cache.as_ref()?.load(tag, Time::now())
    }

    /// Saves the identity in each place, even if another place fails.
    pub fn save(&self, identity: &StoredIdentity) -> anyhow::Result<()> {
        let in_memory = self.save_in_memory(identity);
        let in_cache = match &self.cache {
            Some(cache) => cache.save(identity),
            None => Ok(()),
        };
        if let Some(directory) = &self.state_dir {
            state_dir::save_identity(directory, identity)?;
        }

        in_memory.context("cannot leave the identity with the init")?;
        in_cache.context("cannot write the TLS cache")
    }

    pub fn save_in_memory(&self, identity: &StoredIdentity) -> io::Result<()> {
        kept_value::write(&self.memory_file, identity)
    }
}
