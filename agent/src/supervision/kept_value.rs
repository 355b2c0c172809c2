//! A small JSON value in a memory file, left for the next agent. It may be a secret.

use serde::Serialize;
use serde::de::DeserializeOwned;
use std::fs::File;
use std::io;
use std::os::unix::fs::FileExt;
use zeroize::Zeroizing;

/// Every value is padded to this size, which is that of the smallest page.
const SIZE: usize = 4096;

/// `None` if no value has been written.
pub fn read<T: DeserializeOwned>(file: &File) -> Option<T> {
    let mut bytes = Zeroizing::new([0; SIZE]);
    let length = file.read_at(&mut *bytes, 0).ok()?;
    serde_json::from_slice(&bytes[..length]).ok()
}

/// Replaces the value. It is one write within one page, so no kill can tear it.
pub fn write(file: &File, value: &impl Serialize) -> io::Result<()> {
    let mut bytes = Zeroizing::new([b' '; SIZE]);
    serde_json::to_writer(&mut bytes[..], value)?;
    file.write_all_at(&*bytes, 0)
}
