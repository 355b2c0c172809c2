//! `--secret`: variables from files. They are read in the workload's process, never in the init's.

use crate::sys::{self, Errno, Mapping, PATH_MAX, Startup, TextList};
use crate::text::buffer;
use crate::text::log::Failed;
use container_interface::text::{is_utf16, without_bom};

/// The kernel's limit for one `NAME=value`, with its NUL.
pub const MAX_VARIABLE: usize = 128 << 10;

/// Sets `name` in `environment`.
#[inline(never)]
pub fn load(name: &[u8], startup: &Startup, environment: &mut TextList) -> Result<(), Failed> {
    let (mut variable, mut path) = ([0; 256], [0; PATH_MAX]);
    let variable = buffer::text(&mut variable, "%_FILE", &[&name]);
    let given = |name| {
        environment
            .variable(name)
            .map(<[u8]>::trim_ascii)
            .filter(|v| !v.is_empty())
    };
    let (already_set, file) = (given(name).is_some(), given(variable));
    let from_credential = file.is_none();
    let path = match file {
        Some(_) if already_set => {
            return Err(failed!(
                "--secret %: both % and % are set; unset one",
                name,
                name,
                variable
            ));
        }
        Some(file) => buffer::path(&mut path, "%", &[&file]),
        None if already_set => return Ok(()),
        None => buffer::path(
            &mut path,
            "%/%",
            &[&crate::interface::credentials::directory(startup), &name],
        ),
    };
    let broken = |error: Errno| failed!("--secret %: %", name, error);
    let path = path.map_err(broken)?;
    let mut storage = Mapping::new(MAX_VARIABLE + 8).map_err(broken)?;
    let problem = match sys::read_file(path, storage.bytes_mut()).map(value) {
        Ok(Ok(value)) if name.len() + value.len() + 2 <= MAX_VARIABLE => {
            if value.is_empty() {
                warn!("--secret %: % is empty", name, path);
            }
            // Entry-point scripts with the same convention refuse to find both.
            environment.unset(variable);
            return environment.set(name, value).map_err(broken);
        }
        Ok(Ok(_)) | Err(Errno::EFBIG) => "is over the limit of 128 KiB for a variable",
        Ok(Err(problem)) => problem,
        Err(Errno::ENOENT) if from_credential => {
            return Err(failed!(
                "--secret %: % is not set, and there is no credential %",
                name,
                variable,
                path
            ));
        }
        // The path is not shown: a mistake may have put the secret itself in that variable.
        Err(error) if !from_credential => {
            return Err(failed!(
                "--secret %: cannot read the file that % names: %",
                name,
                variable,
                error
            ));
        }
        Err(error) => return Err(failed!("--secret %: cannot read %: %", name, path, error)),
    };
    Err(failed!("--secret %: % %", name, path, problem))
}

/// A file's content as a value: without the byte-order mark and final line ends that editors add.
pub fn value(file: &[u8]) -> Result<&[u8], &'static str> {
    let mut value = without_bom(file);
    while let [rest @ .., b'\n' | b'\r'] = value {
        value = rest;
    }
    match () {
        () if is_utf16(file) => Err("is UTF-16; save it as UTF-8"),
        () if value.contains(&0) => Err("holds a NUL byte; save it as UTF-8 text"),
        () => Ok(value),
    }
}

#[cfg(test)]
mod tests {
    use super::value;

    #[test]
    fn only_what_an_editor_added_is_removed() {
        assert_eq!(
            value(b"\xef\xbb\xbf two\nlines \r\n\n"),
            Ok(&b" two\nlines "[..])
        );
        assert!(value(b"\xff\xfea\0").unwrap_err().contains("UTF-16"));
        assert!(value(b"a\0b").unwrap_err().contains("NUL"));
    }
}
