//! The manager's credentials: where they are, and those of them that are options for the init.

use crate::sys::{self, Errno, Fd, Mapping, PATH_MAX, Startup};
use crate::text::buffer;
use container_interface::credentials::{DEFAULT_DIRECTORY, DIRECTORY_VARIABLE};
use container_interface::text::{is_utf16, without_bom};
use linux_raw_sys::general::{O_DIRECTORY, O_RDONLY};

/// The credential `sentinit.NAME` sets the option `--NAME`.
pub const OPTION_PREFIX: &str = "sentinit.";

const MAX_OPTION: usize = 4096;

/// Where the credentials are, if there are any.
pub fn directory(startup: &Startup) -> &'static [u8] {
    let named = startup.setting(DIRECTORY_VARIABLE);
    named.unwrap_or(DEFAULT_DIRECTORY.to_bytes())
}

pub fn open_directory(startup: &Startup) -> sys::Result<Fd> {
    match startup.setting(DIRECTORY_VARIABLE) {
        Some(path) => open_named_directory(path),
        None => Fd::open_with(DEFAULT_DIRECTORY, O_DIRECTORY, 0),
    }
}

/// A file's content as a value: without the byte-order mark and final line ends that editors add.
///
/// The error says what is wrong with the file.
pub fn file_value(file: &[u8]) -> Result<&[u8], &'static str> {
    if is_utf16(file) {
        return Err("is UTF-16; save it as UTF-8");
    }
    if file.contains(&0) {
        return Err("holds a NUL byte; save it as UTF-8 text");
    }

    let mut value = without_bom(file);
    while let [rest @ .., b'\n' | b'\r'] = value {
        value = rest;
    }
    Ok(value)
}

/// The `sentinit.NAME` credentials.
pub struct OptionCredentials {
    directory: Option<Fd>,
}

impl OptionCredentials {
    pub fn open(startup: &Startup) -> Self {
        Self {
            directory: open_directory(startup).ok(),
        }
    }

    /// The value for an option. The error says why its credential exists but cannot be used.
    pub fn get(&self, option: &[u8]) -> Result<Option<&'static [u8]>, &'static str> {
        let Some(directory) = &self.directory else {
            return Ok(None);
        };

        match read_option(directory, option) {
            Ok(file) if file.len() > MAX_OPTION => Err("is over the limit of 4096 bytes"),
            Ok(file) => Ok(Some(file_value(file)?.trim_ascii())),
            Err(Errno::ENOENT) => Ok(None),
            // The directory can be listed but not entered: the credentials are someone else's.
            Err(Errno::EACCES) if directory.open_inside(c".", O_RDONLY, 0).is_err() => Ok(None),
            Err(_) => Err("cannot be read"),
        }
    }
}

/// Kept out of line so that a start without the variable does not touch a page of stack for it.
#[inline(never)]
fn open_named_directory(path: &[u8]) -> sys::Result<Fd> {
    let mut storage = [0; PATH_MAX];
    let path = buffer::path(&mut storage, "%", &[&path])?;
    Fd::open_with(path, O_DIRECTORY, 0)
}

/// Reads up to one byte more than an option may hold, into memory that the options keep.
fn read_option(directory: &Fd, option: &[u8]) -> sys::Result<&'static [u8]> {
    let mut storage = [0; 64];
    let name = buffer::path(&mut storage, "%%", &[&OPTION_PREFIX, &option])?;
    let file = directory.open_inside(name, O_RDONLY, 0)?;
    file.fill(Mapping::new(MAX_OPTION + 1)?.keep())
}

#[cfg(test)]
mod tests {
    use super::file_value;

    #[test]
    fn only_what_an_editor_added_is_removed() {
        let file = b"\xef\xbb\xbf two\nlines \r\n\n";

        assert_eq!(file_value(file), Ok(&b" two\nlines "[..]));
    }

    #[test]
    fn a_file_that_is_not_utf_8_text_is_refused() {
        assert!(file_value(b"\xff\xfea\0").unwrap_err().contains("UTF-16"));
        assert!(file_value(b"a\0b").unwrap_err().contains("NUL"));
    }
}
