//! Finding the agent's file, and running it.

use crate::options::{MAX_LIST, Options};
use crate::persona::Persona;
use crate::process::exec_error;
use crate::sys::{self, Errno, Fd, Metadata, PATH_MAX, Signal, SignalSet, Startup, Text, TextList};
use crate::text::buffer;
use core::ffi::CStr;
use linux_raw_sys::general::O_PATH;

const NAME: &CStr = c"sentinit-agent";

/// These stay pending until the agent is ready to tell who sent them.
const BLOCKED_AT_START: SignalSet = SignalSet::of(&[Signal::TERM, Signal::INT, Signal::HUP]);

/// Opens the agent's file, to be run later.
pub fn open(persona: Persona, startup: &Startup) -> sys::Result<Fd> {
    let mut storage = [0; PATH_MAX];
    Fd::open_with(path(persona, startup, &mut storage)?, O_PATH, 0)
}

/// Runs `sentinit-agent start` from `file`, which is `None` if it could not be opened.
///
/// If it gets as far as the exec, it explains and returns that error.
pub fn exec(
    file: Option<&Fd>,
    options: &Options,
    startup: &Startup,
    environment: &TextList,
) -> sys::Result<Errno> {
    let command = [Text::new(NAME), Text::new(c"start")];
    let mut arguments = TextList::starting_with(&command, MAX_LIST, 0)?;
    for argument in options.agent_arguments.iter() {
        arguments.push(argument)?;
    }

    let mut storage = [0; PATH_MAX];
    let path = path(options.persona, startup, &mut storage)?;
    BLOCKED_AT_START.block_exactly();

    let mut error = Errno::ENOENT;
    if let Some(file) = file {
        error = sys::exec_file(file, &arguments, environment);
        if error == Errno::ENOENT {
            // An interpreter cannot open a script that is run by a descriptor.
            error = sys::exec(path, &arguments, environment);
        }
    }

    if matches!(Metadata::of(path), Err(Errno::ENOENT)) {
        say!(
            "not auditing: % does not exist; copy it beside the init",
            path
        );
    } else {
        exec_error::explain(path, error);
    }
    Ok(error)
}

/// The `sentinit-agent` beside this binary, or this binary if it is the agent.
fn path<'a>(persona: Persona, startup: &Startup, storage: &'a mut [u8]) -> sys::Result<&'a CStr> {
    let mut link_storage = [0; PATH_MAX];
    let own_path = match sys::read_link(c"/proc/self/exe", &mut link_storage) {
        Ok(target) => target,
        Err(error) => startup.executed.ok_or(error)?.bytes(),
    };

    if persona == Persona::Agent {
        buffer::path(storage, "%", &[&own_path])
    } else {
        buffer::path(storage, "%%", &[&directory_of(own_path), &NAME])
    }
}

/// A path up to and with its last slash. Empty if it has none.
fn directory_of(path: &[u8]) -> &[u8] {
    let Some(last_slash) = path.iter().rposition(|&byte| byte == b'/') else {
        return b"";
    };
    path.get(..=last_slash).unwrap_or_default()
}
