//! `--secret`: variables from files. They are read in the workload's process, never in the init's.

use crate::interface::credentials;
use crate::interface::variables::MAX_VARIABLE;
use crate::sys::{self, Errno, Mapping, PATH_MAX, Startup, TextList};
use crate::text::buffer;
use crate::text::log::Failed;
use core::ffi::CStr;

/// The longest value, and a few bytes for a byte-order mark and line ends.
const MAX_FILE: usize = MAX_VARIABLE + 8;

const TOO_LONG: &str = "is over the limit of 128 KiB for a variable";

/// Sets `name` in `environment`, from the file that `$NAME_FILE` names or else from a credential.
#[inline(never)]
pub fn load(name: &[u8], startup: &Startup, environment: &mut TextList) -> Result<(), Failed> {
    let report = |error: Errno| failed!("--secret %: %", name, error);

    let mut variable_storage = [0; 256];
    let file_variable = buffer::text(&mut variable_storage, "%_FILE", &[&name]);
    let named_file = setting(environment, file_variable);

    if setting(environment, name).is_some() {
        if named_file.is_some() {
            say!(
                "--secret %: both % and % are set; unset one",
                name,
                name,
                file_variable
            );
            return Err(Failed);
        }
        return Ok(());
    }

    let mut path_storage = [0; PATH_MAX];
    let path = match named_file {
        Some(file) => buffer::path(&mut path_storage, "%", &[&file]),
        None => buffer::path(
            &mut path_storage,
            "%/%",
            &[&credentials::directory(startup), &name],
        ),
    };
    let secret = Secret {
        name,
        file_variable,
        path: path.map_err(report)?,
        is_credential: named_file.is_none(),
    };

    let mut storage = Mapping::new(MAX_FILE).map_err(report)?;
    let value = secret.read(storage.bytes_mut())?;

    // Entry-point scripts with the same convention refuse to find both.
    environment.unset(file_variable);
    environment.set(name, value).map_err(report)
}

struct Secret<'a> {
    name: &'a [u8],
    /// `NAME_FILE`
    file_variable: &'a [u8],
    path: &'a CStr,
    /// The path is a credential's, and not the value of `NAME_FILE`.
    is_credential: bool,
}

impl Secret<'_> {
    fn read<'s>(&self, storage: &'s mut [u8]) -> Result<&'s [u8], Failed> {
        let file = sys::read_file(self.path, storage).map_err(|error| self.unreadable(error))?;
        let value = credentials::file_value(file).map_err(|problem| self.unusable(problem))?;

        if self.name.len() + value.len() + b"=\0".len() > MAX_VARIABLE {
            return Err(self.unusable(TOO_LONG));
        }
        if value.is_empty() {
            warn!("--secret %: % is empty", self.name, self.path);
        }
        Ok(value)
    }

    fn unreadable(&self, error: Errno) -> Failed {
        let Self {
            name,
            file_variable,
            path,
            is_credential,
        } = *self;

        if error == Errno::EFBIG {
            self.unusable(TOO_LONG)
        } else if !is_credential {
            // The path is not shown: a mistake may have put the secret itself in that variable.
            failed!(
                "--secret %: cannot read the file that % names: %",
                name,
                file_variable,
                error
            )
        } else if error == Errno::ENOENT {
            failed!(
                "--secret %: % is not set, and there is no credential %",
                name,
                file_variable,
                path
            )
        } else {
            failed!("--secret %: cannot read %: %", name, path, error)
        }
    }

    fn unusable(&self, problem: &str) -> Failed {
        failed!("--secret %: % %", self.name, self.path, problem)
    }
}

/// A variable's trimmed value. A blank one counts as unset.
fn setting<'a>(environment: &'a TextList, name: &[u8]) -> Option<&'a [u8]> {
    let value = environment.variable(name)?.trim_ascii();
    (!value.is_empty()).then_some(value)
}
