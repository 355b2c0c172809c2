//! Finding a program and replacing this process with it, as `execvp(3)` does.

use crate::process::exec_error::{self, read_header};
use crate::process::program_header::{self, Header};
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
    let Some((name, arguments)) = command.split_first() else {
        return Errno::ENOENT;
    };
    let attempt = &mut |path: &CStr| {
        warn_of_line_ends(path);
        let error = run(path, &[*name], arguments, environment, room);
        let mut start = [0; program_header::LENGTH];
        if error == Errno::ENOEXEC && read_header(path, &mut start) == Some(Header::Text) {
            return run_with_shell(path, arguments, environment, room);
        }
        error
    };
    if !name.bytes().contains(&b'/') {
        return look_up(
            *name,
            environment.variable(b"PATH").unwrap_or(DEFAULT_PATH),
            attempt,
        );
    }
    let error = attempt(name.as_c_str());
    exec_error::explain(name.as_c_str(), error);
    error
}

/// The list that [`exec`] builds arguments in.
pub fn room_for(command: &[Text]) -> sys::Result<TextList> {
    TextList::new(command.len() + 1, PATH_MAX)
}

/// Whether `name` is a file, or one in a directory of `search`.
pub fn exists(name: Text, search: Option<&[u8]>) -> bool {
    let mut storage = [0; PATH_MAX];
    if name.bytes().contains(&b'/') {
        return Metadata::of(name.as_c_str()).is_ok();
    }
    split(search.unwrap_or(DEFAULT_PATH), b':').any(|directory| {
        candidate(&mut storage, directory, name)
            .and_then(Metadata::of)
            .is_ok()
    })
}

/// Whether `program` is the script whose `#!` line started the init, and would start it again.
pub fn is_own_script(program: Text, startup: &Startup) -> bool {
    let mut start = [0; program_header::LENGTH];
    startup
        .executed
        .is_some_and(|executed| executed.bytes() == program.bytes())
        && matches!(
            read_header(program.as_c_str(), &mut start),
            Some(Header::Script { .. })
        )
}

/// Tries `name` in each directory of `search`, and explains the nearest miss.
#[inline(never)]
fn look_up(name: Text, search: &[u8], attempt: &mut dyn FnMut(&CStr) -> Errno) -> Errno {
    let mut storage = [0; PATH_MAX];
    let mut nearest = None;
    for directory in split(search, b':').filter(|_| !name.bytes().is_empty()) {
        let Ok(path) = candidate(&mut storage, directory, name) else {
            continue;
        };
        let error = attempt(path);
        if !matches!(error, Errno::ENOENT | Errno::ENOTDIR | Errno::EACCES) {
            nearest = Some((directory, error));
            break;
        }
        if nearest.is_none() && Metadata::of(path).is_ok() {
            nearest = Some((directory, error));
        }
    }
    let Some((directory, error)) = nearest else {
        let spaced = name.bytes().contains(&b' ');
        let hint = if spaced {
            "; give the program and its arguments as separate words"
        } else {
            ""
        };
        say!("cannot run %: not found in PATH=%%", name, search, hint);
        return Errno::ENOENT;
    };
    exec_error::explain(
        candidate(&mut storage, directory, name).unwrap_or_default(),
        error,
    );
    error
}

fn candidate<'a>(storage: &'a mut [u8], directory: &[u8], name: Text) -> sys::Result<&'a CStr> {
    let directory = if directory.is_empty() {
        b"."
    } else {
        directory
    };
    buffer::path(storage, "%/%", &[&directory, &name])
}

fn run(
    path: &CStr,
    first: &[Text],
    rest: &[Text],
    environment: &TextList,
    room: &mut TextList,
) -> Errno {
    room.clear();
    match first
        .iter()
        .chain(rest)
        .try_for_each(|&word| room.push(word))
    {
        Ok(()) => sys::exec(path, room, environment),
        Err(error) => error,
    }
}

fn run_with_shell(
    script: &CStr,
    rest: &[Text],
    environment: &TextList,
    room: &mut TextList,
) -> Errno {
    room.clear();
    let listed = room
        .push(Text::new(SHELL))
        .and_then(|()| room.push_joined(&[script.to_bytes()]));
    if listed
        .and_then(|()| rest.iter().try_for_each(|&word| room.push(word)))
        .is_ok()
    {
        sys::exec(SHELL, room, environment);
    }
    Errno::ENOEXEC
}

/// After `#!/usr/bin/env sh` a carriage return lets the exec succeed, and a baffling error follows.
fn warn_of_line_ends(path: &CStr) {
    let mut start = [0; program_header::LENGTH];
    if let Some(Header::Script {
        crlf: true,
        has_argument: true,
        ..
    }) = read_header(path, &mut start)
    {
        warn!("%: %", path, exec_error::CARRIAGE_RETURN);
    }
}
