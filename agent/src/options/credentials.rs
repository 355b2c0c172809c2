//! Options that come as files: systemd's credentials.

use crate::supervision::{FdName, Supervisor};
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
const MAX_FILE: usize = 4096;

const BYTE_ORDER_MARK: char = '\u{feff}';

/// The credentials' values, by option.
///
/// Under the init only the first agent reads the files, and it leaves their values for the next.
/// The workload may be able to write new files, and then kill the agent.
#[derive(Default)]
pub struct Credentials {
    values: BTreeMap<String, String>,
    /// `values` came from an earlier agent, so no file is read.
    is_inherited: bool,
    /// Under the init: where the values are left for the next agent.
    memory_file: Option<File>,
}

impl Credentials {
    pub fn open(supervisor: &mut Supervisor) -> io::Result<Self> {
        if !supervisor.is_init() {
            return Ok(Self::default());
        }

        let mut memory_file = supervisor.fds.memory_file(FdName::Credentials)?;
        let mut json = Vec::new();
        memory_file.rewind()?;
        memory_file.read_to_end(&mut json)?;

        let inherited = serde_json::from_slice(&json).ok();
        Ok(Self {
            is_inherited: inherited.is_some(),
            values: inherited.unwrap_or_default(),
            memory_file: Some(memory_file),
        })
    }

    /// The value of `option`, whose credential would be at `path`.
    pub fn get(&mut self, option: &str, path: &Path) -> io::Result<Option<String>> {
        if self.is_inherited {
            return Ok(self.values.get(option).cloned());
        }

        match read_value_file(path) {
            Ok(value) if value.is_empty() => Ok(None),
            Ok(value) => {
                self.values.insert(option.into(), value.clone());
                Ok(Some(value))
            }
            Err(error) if path.exists() => {
                let message = format!("cannot read {}: {error}\n", path.display());
                Err(io::Error::other(message))
            }
            // It is missing, or in a folder that is closed to this user and so is someone else's.
            Err(_) => Ok(None),
        }
    }

    /// Leaves the values for the next agent.
    pub fn save(self) -> io::Result<()> {
        let Some(memory_file) = self.memory_file else {
            return Ok(());
        };
        let json = serde_json::to_vec(&self.values)?;
        memory_file.write_all_at(&json, 0)
    }
}

/// Where the credential `sentinit.OPTION` would be.
pub fn credential_path(option: &str, startup: &Startup) -> PathBuf {
    let directory = startup
        .setting(DIRECTORY_VARIABLE)
        .unwrap_or(DEFAULT_DIRECTORY.to_bytes());
    Path::new(OsStr::from_bytes(directory)).join(format!("sentinit.{option}"))
}

/// Reads a file that holds one value, without the white space or mark that an editor may add.
pub fn read_value_file(path: &Path) -> io::Result<String> {
    let mut bytes = Vec::with_capacity(MAX_FILE + 1);
    let file = File::open(path)?;
    file.take(MAX_FILE as u64 + 1).read_to_end(&mut bytes)?;
    if bytes.len() > MAX_FILE {
        let message = format!("it is over the limit of {MAX_FILE} bytes");
        return Err(io::Error::other(message));
    }

    let mut text = match String::from_utf8(bytes) {
        Ok(text) if !text.contains('\0') => text,
        _ => return Err(io::Error::other("it is not UTF-8 text; save it as UTF-8")),
    };

    // Trim in place, so that a secret leaves no second copy.
    text.truncate(text.trim_end().len());
    let value_length = text.trim_start_matches(BYTE_ORDER_MARK).trim_start().len();
    text.drain(..text.len() - value_length);
    Ok(text)
}
