//! Options that come as files.

use crate::Init;
use container_interface::credentials::{DEFAULT_DIRECTORY, DIRECTORY_VARIABLE};
use sentinit::sys::Startup;
use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::File;
use std::io::{self, Read, Seek};
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::FileExt;
use std::path::{Path, PathBuf};

/// The most that a credential or a token's file may hold.
const MAX_FILE: u64 = 4096;

/// Under sentinit only the first agent reads them. The workload may be able to write new ones,
/// and then kill the agent.
#[derive(Default)]
pub struct Credentials {
    values: BTreeMap<String, String>,
    recalled: bool,
    memory: Option<File>,
}

impl Credentials {
    pub fn recall(init: &mut Init) -> io::Result<Self> {
        if init.channel().is_none() {
            return Ok(Self::default());
        }
        let (mut memory, mut text) = (init.memory_file("credentials")?, Vec::new());
        memory
            .rewind()
            .and_then(|()| memory.read_to_end(&mut text))?;
        let kept = serde_json::from_slice(&text).ok();
        Ok(Self {
            recalled: kept.is_some(),
            values: kept.unwrap_or_default(),
            memory: Some(memory),
        })
    }

    pub fn get(&mut self, option: &str, path: &Path) -> io::Result<Option<String>> {
        match (!self.recalled).then(|| read_setting(path)) {
            Some(Ok(value)) if !value.is_empty() => _ = self.values.insert(option.into(), value),
            // A directory that is closed to this user holds someone else's credentials.
            Some(Err(error)) if path.exists() => {
                return Err(io::Error::other(format!(
                    "cannot read {}: {error}\n",
                    path.display()
                )));
            }
            _ => {}
        }
        Ok(self.values.get(option).cloned())
    }

    pub fn keep(self) -> io::Result<()> {
        let text = serde_json::to_vec(&self.values)?;
        self.memory
            .map_or(Ok(()), |memory| memory.write_all_at(&text, 0))
    }
}

/// Where the credential `sentinit.OPTION` would be.
pub fn credential(option: &str, startup: &Startup) -> PathBuf {
    let directory = startup
        .setting(DIRECTORY_VARIABLE)
        .unwrap_or(DEFAULT_DIRECTORY.to_bytes());
    Path::new(OsStr::from_bytes(directory)).join(format!("sentinit.{option}"))
}

/// Reads a one-value file as an editor may have saved it.
pub fn read_setting(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::with_capacity(MAX_FILE as usize + 1);
    File::open(path)?
        .take(MAX_FILE + 1)
        .read_to_end(&mut bytes)?;
    if bytes.len() as u64 > MAX_FILE {
        return Err(io::Error::other("it is over the limit of 4096 bytes"));
    }
    let text = String::from_utf8(bytes)
        .ok()
        .filter(|text| !text.contains('\0'));
    let mut text =
        text.ok_or_else(|| io::Error::other("it is not UTF-8 text; save it as UTF-8"))?;
    // In place, so that a secret leaves no second copy.
    text.truncate(text.trim_end().len());
    text.drain(..text.len() - text.trim_start_matches('\u{feff}').trim_start().len());
    Ok(text)
}
