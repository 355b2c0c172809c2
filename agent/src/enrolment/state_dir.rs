//! The state folder, and the identity in it.

use super::identity::{Identity, StoredIdentity};
use crate::sys::files;
use anyhow::{Context, anyhow};
use sentinit_protocol::atomic_file;
use std::path::Path;
use std::{fs, io};
use zeroize::Zeroizing;

/// Where a host agent keeps its identity and spool.
pub const HOST_STATE_DIR: &str = "/var/lib/sentinit";

const IDENTITY_FILE: &str = "identity.json";

pub fn create_state_dir(directory: &Path) -> anyhow::Result<()> {
    files::create_private_directory(directory)
        .with_context(|| format!("cannot make {}; see --state-dir", directory.display()))
}

/// `None` if the folder has no identity.
///
/// Its dates are not checked: a device may boot with its clock unset and no token at hand, and only
/// the hub's clock counts.
pub fn load_identity(directory: &Path) -> anyhow::Result<Option<Identity>> {
    let path = directory.join(IDENTITY_FILE);
    let json = match fs::read(&path) {
        Ok(json) => Zeroizing::new(json),
        Err(error) if error.kind() == io::ErrorKind::NotFound => return Ok(None),
        Err(error) => return Err(error).context(format!("cannot read {}", path.display())),
    };

    match parse_identity(&json) {
        Ok(identity) => Ok(Some(identity)),
        Err(problem) => Err(anyhow!("cannot use {}: {problem}", path.display())),
    }
}

pub fn save_identity(directory: &Path, identity: &StoredIdentity) -> anyhow::Result<()> {
    // It has room from the start, since a buffer that grows leaves copies of the key behind.
    let mut json = Zeroizing::new(Vec::with_capacity(8192));
    serde_json::to_writer_pretty(&mut *json, identity)?;

    let path = directory.join(IDENTITY_FILE);
    atomic_file::write(&path, &json, atomic_file::PRIVATE)
        .with_context(|| format!("cannot write {}", path.display()))
}

fn parse_identity(json: &[u8]) -> Result<Identity, &'static str> {
    // The parser's own message could quote the key.
    let Ok(stored) = serde_json::from_slice(json) else {
        return Err("it is not the JSON that the agent wrote");
    };
    Identity::parse(stored)
}
