//! Choosing the kind of output by what `--events` turns out to be.

use super::Output;
use super::device::Device;
use super::file::{DeferredLogFile, LogFile};
use super::pipe::Pipe;
use super::rotation::Rotation;
use crate::options::{EventsTarget, Options};
use crate::supervision::{FdStore, Supervisor};
use anyhow::{Context, bail};
use std::fs::{self, File};
use std::io;
use std::os::fd::AsFd;
use std::os::unix::fs::FileTypeExt;
use std::path::Path;

const CANNOT_OPEN: &str = "cannot open --events";

/// Opens the target, while the agent still has its capabilities. `None` if it is off.
pub fn open(
    target: &EventsTarget,
    options: &Options,
    supervisor: &mut Supervisor,
) -> anyhow::Result<Option<Box<dyn Output>>> {
    let output = match target {
        EventsTarget::Off => return Ok(None),
        EventsTarget::Stdout => open_inherited(io::stdout(), &mut supervisor.fds)?,
        EventsTarget::Stderr => open_inherited(io::stderr(), &mut supervisor.fds)?,
        EventsTarget::File(path) => {
            let rotation = Rotation::new(path, options.events_max_size, options.events_keep);
            match open_path(path, &rotation, &mut supervisor.fds) {
                Ok(output) => output,
                Err(_) if supervisor.agent_is_replacement() => {
                    Box::new(DeferredLogFile::new(rotation))
                }
                Err(error) => return Err(error),
            }
        }
    };
    Ok(Some(output))
}

fn open_inherited(stream: impl AsFd, fds: &mut FdStore) -> anyhow::Result<Box<dyn Output>> {
    let copy = stream.as_fd().try_clone_to_owned().context(CANNOT_OPEN)?;
    let file = File::from(copy);

    let file_type = file.metadata()?.file_type();
    if file_type.is_file() {
        Ok(Box::new(LogFile::inherited(file)))
    } else if file_type.is_fifo() {
        Ok(Box::new(Pipe::inherited_pipe(file, fds)?))
    } else if file_type.is_socket() {
        Ok(Box::new(Pipe::inherited_socket(file, fds)?))
    } else {
        Ok(Box::new(Device::new(file)))
    }
}

fn open_path(
    path: &Path,
    rotation: &Rotation,
    fds: &mut FdStore,
) -> anyhow::Result<Box<dyn Output>> {
    if let Ok(existing) = fs::metadata(path) {
        if existing.file_type().is_fifo() {
            return Ok(Box::new(Pipe::named(path, fds)?));
        }
        if existing.file_type().is_char_device() {
            let file = File::options()
                .write(true)
                .open(path)
                .context(CANNOT_OPEN)?;
            return Ok(Box::new(Device::new(file)));
        }
    }

    match LogFile::open(rotation.clone()) {
        Ok(file) => Ok(Box::new(file)),
        Err(error) => bail!(
            "cannot write {}: {error}; mount a writable volume there, or use --events stderr",
            path.display()
        ),
    }
}
