//! Finding a program and replacing this process with it, as `execvp(3)` does.

use super::exec_error::{self, read_header};
use super::program_header::{self, Header};
use crate::sys::{self, Errno, Metadata, PATH_MAX, Startup, Text, TextList};
use crate::text::buffer;
use container_interface::text::split;
use core::ffi::CStr;

const DEFAULT_PATH: &[u8] = b"/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const SHELL: &CStr = c"/bin/sh";

/// Runs `command`, whose first word is looked up in the `PATH` of `environment`.
///
/// Returns only after saying why that failed. It maps no memory, so a child that shares the init's
/// may call it.
pub fn exec(command: &'static [Text], environment: &TextList, room: &mut TextList) -> Errno {
    let Some(&name) = command.first() else {
        return Errno::ENOENT;
    };
    let mut launcher = Launcher {
        command,
        environment,
        arguments: room,
    };

    if !is_path(name) {
        let search_path = environment.variable(b"PATH").unwrap_or(DEFAULT_PATH);
        return launcher.search(name, search_path);
    }

    let error = launcher.run(name.as_c_str());
    exec_error::explain(name.as_c_str(), error);
    error
}

/// The list that [`exec`] builds arguments in. It has room for a shell and a script's path too.
pub fn room_for(command: &[Text]) -> sys::Result<TextList> {
    TextList::new(command.len() + 1, PATH_MAX)
}

/// Whether `name` is a file, or one in a directory of `search_path`.
pub fn exists(name: Text, search_path: Option<&[u8]>) -> bool {
    if is_path(name) {
        return Metadata::of(name.as_c_str()).is_ok();
    }

    let mut storage = [0; PATH_MAX];
    for directory in split(search_path.unwrap_or(DEFAULT_PATH), b':') {
        if let Ok(path) = join(&mut storage, directory, name)
            && Metadata::of(path).is_ok()
        {
            return true;
        }
    }
    false
}

/// Whether `program` is the script whose `#!` line started the init, and would start it again.
pub fn is_own_script(program: Text, startup: &Startup) -> bool {
    if startup.executed.map(Text::bytes) != Some(program.bytes()) {
        return false;
    }

    let mut storage = [0; program_header::LENGTH];
    let header = read_header(program.as_c_str(), &mut storage);
    matches!(header, Some(Header::Script { .. }))
}

/// Tries files as the program of one command. Each method returns only the reason why not.
struct Launcher<'a> {
    command: &'static [Text],
    environment: &'a TextList,
    /// Filled anew for each try.
    arguments: &'a mut TextList,
}

impl Launcher<'_> {
    /// Tries `name` in each directory of `search_path`, and explains the nearest miss.
    #[inline(never)]
    fn search(&mut self, name: Text, search_path: &[u8]) -> Errno {
        if name.bytes().is_empty() {
            return not_found(name, search_path);
        }

        let mut storage = [0; PATH_MAX];
        let mut nearest_miss = None;
        for directory in split(search_path, b':') {
            let Ok(path) = join(&mut storage, directory, name) else {
                continue;
            };

            // Only these errors let the search go on.
            let error = self.run(path);
            if !matches!(error, Errno::ENOENT | Errno::ENOTDIR | Errno::EACCES) {
                nearest_miss = Some((directory, error));
                break;
            }
            if nearest_miss.is_none() && Metadata::of(path).is_ok() {
                nearest_miss = Some((directory, error));
            }
        }

        let Some((directory, error)) = nearest_miss else {
            return not_found(name, search_path);
        };
        let path = join(&mut storage, directory, name).unwrap_or_default();
        exec_error::explain(path, error);
        error
    }

    /// Runs `path`, through the shell if it is a script with no `#!` line.
    fn run(&mut self, path: &CStr) -> Errno {
        warn_of_line_ends(path);

        self.arguments.clear();
        if let Err(error) = self.arguments.extend(self.command) {
            return error;
        }
        let error = sys::exec(path, self.arguments, self.environment);

        // If the shell cannot be run either, the script's own error is the one to explain.
        if error == Errno::ENOEXEC && is_plain_text(path) && self.list_for_shell(path).is_ok() {
            sys::exec(SHELL, self.arguments, self.environment);
        }
        error
    }

    /// Makes the arguments `/bin/sh SCRIPT ARG...`.
    fn list_for_shell(&mut self, script: &CStr) -> sys::Result<()> {
        self.arguments.clear();
        self.arguments.push(Text::new(SHELL))?;
        self.arguments.push_joined(&[script.to_bytes()])?;
        self.arguments
            .extend(self.command.get(1..).unwrap_or_default())
    }
}

fn is_path(name: Text) -> bool {
    name.bytes().contains(&b'/')
}

/// The path of `name` in one directory of a search path, where an empty one means `.`.
fn join<'a>(storage: &'a mut [u8], directory: &[u8], name: Text) -> sys::Result<&'a CStr> {
    let directory = if directory.is_empty() {
        b"."
    } else {
        directory
    };
    buffer::path(storage, "%/%", &[&directory, &name])
}

/// Says that no directory of `search_path` has `name`, and returns the error for that.
fn not_found(name: Text, search_path: &[u8]) -> Errno {
    let hint = if name.bytes().contains(&b' ') {
        "; give the program and its arguments as separate words"
    } else {
        ""
    };

    say!(
        "cannot run %: not found in PATH=%%",
        name,
        search_path,
        hint
    );
    Errno::ENOENT
}

fn is_plain_text(path: &CStr) -> bool {
    let mut storage = [0; program_header::LENGTH];
    matches!(read_header(path, &mut storage), Some(Header::Text))
}

/// After `#!/usr/bin/env sh` a carriage return lets the exec succeed, and a baffling error follows.
fn warn_of_line_ends(path: &CStr) {
    let mut storage = [0; program_header::LENGTH];
    let header = read_header(path, &mut storage);

    if let Some(Header::Script {
        has_argument, crlf, ..
    }) = header
        && has_argument
        && crlf
    {
        warn!("%: %", path, exec_error::CARRIAGE_RETURN);
    }
}
