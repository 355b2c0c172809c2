//! The places where the identity is kept, from the shortest-lived to the longest.

use super::identity::{Identity, Stored};
use super::tls_cache::TlsCache;
use crate::supervision;
use crate::sys::files::replace_file;
use anyhow::{Context, anyhow};
use sentinit_protocol::Time;
use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use zeroize::Zeroizing;

const STATE_FILE: &str = "identity.json";

pub struct Keeper {
    /// The init's fd store, which outlives the agent.
    pub memory: File,
    /// It outlives the container.
    pub cache: Option<TlsCache>,
    /// It outlives a reboot.
    pub state_dir: Option<PathBuf>,
}

/// The identity of the agent before this one, under the same init.
pub fn recall(memory: &File) -> Option<Identity> {
    Identity::check(supervision::recall(memory)?).ok()
}

impl Keeper {
    pub fn load_cached(&self, tag: Option<&str>) -> Option<Identity> {
        self.cache.as_ref()?.load(tag?, Time::now())
    }

    /// Saves it everywhere. The identity works whatever this returns.
    pub fn save(&self, stored: &Stored) -> anyhow::Result<()> {
        let in_memory = supervision::remember(&self.memory, stored)
            .context("cannot leave the identity with the init");
        let cached = self
            .cache
            .iter()
            .try_for_each(|cache| cache.save(stored))
            .context("cannot write the TLS cache");
        if let Some(path) = self
            .state_dir
            .as_ref()
            .map(|directory| directory.join(STATE_FILE))
        {
            let mut json = Zeroizing::new(Vec::with_capacity(8192));
            serde_json::to_writer_pretty(&mut *json, stored)?;
            replace_file(&path, &json)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        in_memory.and(cached)
    }
}

/// The identity in a state folder.
///
/// Its dates are not checked: a device may boot with its clock unset and no token at hand, and only
/// the hub's clock counts.
pub fn load_lasting(state_dir: &Path) -> anyhow::Result<Option<Identity>> {
    let path = state_dir.join(STATE_FILE);
    let json = match fs::read(&path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        read => Zeroizing::new(read.with_context(|| format!("cannot read {}", path.display()))?),
    };
    // The parser's own message could quote the key.
    let identity = serde_json::from_slice(&json)
        .map_err(|_| "it is not the JSON that the agent wrote")
        .and_then(Identity::check);
    identity
        .map(Some)
        .map_err(|problem| anyhow!("cannot use {}: {problem}", path.display()))
}
